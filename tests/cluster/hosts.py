"""Hosts made of namespaces: each has its own network, name and mounts, and a veth link to one bridge."""

import subprocess
import sys

from processes import heed_signals, wait_until

BRIDGE, NETWORK = "hub", "10.78.0"


def sh(*words):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True).stdout


class Host:
    def __init__(self, name, number):
        self.name, self.address, self._processes = name, f"{NETWORK}.{number}", []
        own = ["unshare", "--net", "--uts", "--mount", "sh", "-c", f"hostname {name}; echo; exec sleep 3600"]
        self._keeper = subprocess.Popen(own, stdout=subprocess.PIPE)
        self._keeper.stdout.readline()
        self.enter = ["nsenter", "--target", str(self._keeper.pid), "--net", "--uts", "--mount"]
        self._link = f"to-{self._keeper.pid}"
        sh("ip", "link", "add", self._link, "type", "veth", "peer", "name", "eth0", "netns", self._keeper.pid)
        sh("ip", "link", "set", self._link, "master", BRIDGE, "up")
        self.run("ip", "address", "add", f"{self.address}/24", "dev", "eth0")
        for link in ("lo", "eth0"):
            self.run("ip", "link", "set", link, "up")

    def run(self, *words):
        return sh(*self.enter, *words)

    def serve(self, module, log, *words, **options):
        """Start one of Dask's servers, and wait until it is at work."""
        command = [*self.enter, sys.executable, "-m", f"distributed.cli.{module}", *map(str, words)]
        with log.open("w") as file:
            self._processes.append(subprocess.Popen(command, stderr=file, preexec_fn=heed_signals, **options))
        sign = "Registered to" if module == "dask_worker" else "Scheduler at"
        wait_until(lambda: sign in log.read_text(), self._processes[-1])

    def plug(self, connected):
        """Off the bridge, its packets vanish and neither end is told."""
        sh("ip", "link", "set", self._link, *(["master", BRIDGE] if connected else ["nomaster"]))

    def close(self):
        for process in (*self._processes, self._keeper):
            process.kill()
            process.wait()
