// The table of all projects. It draws a page of rows at a time, so that their number does not matter.
"use strict";
const PAGE = 50;
const { names, columns } = JSON.parse(document.getElementById("grid-data").textContent);
const part = (name) => document.getElementById(`grid-${name}`);
const isText = columns.map((column) => column.some((cell) => typeof cell === "string"));
const everyone = columns[0].map((_, row) => row);
const words = everyone.map((row) => columns.map((column, k) => (isText[k] && column[row]) || "").join(" ").toLowerCase());
const collator = new Intl.Collator("en", { numeric: true });
const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });
let kept = everyone;
let first = 0;

function draw() {
  part("body").replaceChildren();
  for (const row of kept.slice(first, first + PAGE)) {
    const line = part("body").insertRow();
    columns.forEach((column, k) => {
      const cell = line.insertCell();
      cell.textContent = column[row] === null || isText[k] ? column[row] : digits.format(column[row]);
      cell.title = cell.textContent;
      cell.className = !isText[k] ? "number" : cell.textContent.length > 24 ? "long" : "word";
    });
  }
  const [from, to, count] = [first + 1, Math.min(first + PAGE, kept.length), kept.length].map(digits.format);
  part("count").textContent = kept.length ? `${from} to ${to} of ${count}` : "No project matches";
  part("back").disabled = first === 0;
  part("next").disabled = first + PAGE >= kept.length;
}

function filter() {
  const wanted = part("filter").value.toLowerCase().split(/\s+/);
  kept = everyone.filter((row) => wanted.every((word) => words[row].includes(word)));
  first = 0;
  draw();
}

// Numbers fall and texts rise at the first click. Blanks come last either way.
function sort(k, heading) {
  const before = heading.getAttribute("aria-sort");
  const rises = before ? before === "descending" : isText[k];
  const compare = isText[k] ? collator.compare : (a, b) => a - b;
  everyone.sort((i, j) => {
    const [a, b] = [columns[k][i], columns[k][j]];
    return a === null || b === null ? (a === null) - (b === null) : rises ? compare(a, b) : compare(b, a);
  });
  for (const other of part("head").cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rises ? "ascending" : "descending");
  filter();
}

names.forEach((name, k) => {
  const heading = part("head").appendChild(document.createElement("th"));
  heading.className = isText[k] ? "word" : "number";
  heading.appendChild(document.createElement("button")).textContent = name;
  heading.addEventListener("click", () => sort(k, heading));
});
part("filter").addEventListener("input", filter);
for (const [name, step] of [["back", -PAGE], ["next", PAGE]]) {
  part(name).addEventListener("click", () => {
    first += step;
    draw();
  });
}
filter();
