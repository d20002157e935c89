"""Reading large exports, and splitting them."""

import numpy as np
import pytest

from relgrid.engine.data import read_failures, read_groups, read_table


@pytest.fixture
def rows(size):
    return size(1_000_000, 2_000)


@pytest.fixture
def export(tmp_path, rows):
    """An unsorted tracker export with a hundred rows for each component."""
    random = np.random.default_rng(1)
    created = np.datetime64("2015-01-01") + random.integers(1, 10**8, rows).astype("m8[s]")
    components = random.permutation(rows) // 100
    path = tmp_path / "export.csv"
    with path.open("w") as file:
        file.write("Issue key,Summary,Status,Created,Component\n")
        for number, (time, component) in enumerate(zip(created.astype(str), components, strict=True)):
            file.write(f'P-{number},"Crash, then\na hang",Open,{time}+02:00,part {component}\n')
    return path


def test_tracker_export(benchmark, export, rows):
    assert benchmark.pedantic(read_failures, (export,), rounds=2).faults == rows


def test_split_export(benchmark, export, rows):
    groups = benchmark.pedantic(read_groups, (export, "Component"), rounds=2)
    assert [group.faults for group in groups.values()] == [100] * (rows // 100)


def test_table_of_numbers(benchmark, tmp_path, rows):
    values = np.random.default_rng(1).integers(1, 10**6, (rows, 5)) / 64
    path = tmp_path / "points.csv"
    np.savetxt(path, values, "%.6f", ",", header="a,b,c,d,e", comments="")

    def read():
        table = read_table(path)
        return [table.numbers(name).values for name in table.names]

    assert np.array_equal(np.column_stack(benchmark.pedantic(read, rounds=2)), values)
