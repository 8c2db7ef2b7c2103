const table = document.getElementById("overview");
const rows = [...table.tBodies[0].rows];
const [search, only, count] = ["search", "only", "count"].map((id) => document.getElementById(id));

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = row.textContent.toLowerCase();
    const wanted = !only.checked || row.classList.contains("differs");
    row.hidden = !(wanted && words.every((word) => text.includes(word)));
  }
  count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} shown.`;
}

function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const sorted = [...rows].sort((first, second) => {
    const cells = [first, second].map((row) => row.cells[header.cellIndex]);
    const [a, b] = cells.map((cell) => cell.dataset.key ?? cell.textContent);
    if (!a || !b) return !a - !b;  // empty cells come last either way
    return sign * ("key" in cells[0].dataset ? a - b : a.localeCompare(b));
  });
  table.tBodies[0].append(...sorted);
}

search.addEventListener("input", filter);
only.addEventListener("change", filter);
for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
filter();
