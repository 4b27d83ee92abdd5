// A table too wide for its place is tightened. If that is not enough, it shows one scenario at a time where it has
// a picker, and else each row becomes a block of labelled values. Measuring makes this hold in any font.
function fitTable(table) {
  const place = table.parentElement;
  const fits = () => table.offsetWidth <= place.clientWidth + 1;
  const picker = place.querySelector(".picker");
  table.classList.remove("tight", "stacked");
  if (picker) pickScenario(picker, false);
  if (fits()) return;
  table.classList.add("tight");
  if (fits()) return;
  if (picker) pickScenario(picker, true);
  if (fits()) return;
  const titles = [...(table.tHead?.lastElementChild.cells ?? [])].flatMap((cell) => Array(cell.colSpan).fill(cell.textContent.trim()));
  for (const row of table.querySelectorAll("tbody tr")) {
    let column = 0;
    for (const cell of row.cells) {
      if (cell.colSpan === 1) cell.dataset.label = titles[column] ?? "";
      column += cell.colSpan;
    }
  }
  table.classList.add("stacked");
}

function pickScenario(picker, onlyOne) {
  picker.hidden = !onlyOne;
  for (const cell of picker.parentElement.querySelectorAll("[data-of]")) {
    cell.classList.toggle("unpicked", onlyOne && cell.dataset.of !== picker.value);
  }
}

function fitTables() {
  for (const table of document.querySelectorAll("table")) if (table.offsetWidth) fitTable(table);
}

function sortBy(heading, rising) {
  const table = heading.closest("table");
  for (const other of table.querySelectorAll("[aria-sort]")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows].map((row) => ({ row, cell: row.cells[heading.cellIndex] }));
  rows.sort(({ cell: a }, { cell: b }) => {
    const [x, y] = [a.dataset.value, b.dataset.value];
    if ((x === undefined) !== (y === undefined)) return x === undefined ? 1 : -1;
    const order = x === undefined ? a.textContent.localeCompare(b.textContent, undefined, { numeric: true }) : x - y;
    return rising ? order : -order;
  });
  table.tBodies[0].append(...rows.map(({ row }) => row));
}

document.addEventListener("click", ({ target }) => {
  const heading = target.closest(".ranked th:has(button)");
  if (heading) sortBy(heading, heading.getAttribute("aria-sort") !== "ascending");
  const unfold = target.closest(".unfold");
  if (unfold) {
    unfold.parentElement.querySelector("table").classList.remove("folded");
    unfold.remove();
  }
});
document.addEventListener("change", ({ target }) => {
  if (!target.matches(".picker")) return;
  const table = target.parentElement.querySelector("table");
  fitTable(table);
  const heading = table.querySelector(`th[data-of="${target.value}"]:has(button)`);
  if (heading) sortBy(heading, true);
});
document.addEventListener("toggle", fitTables, true);
window.addEventListener("resize", fitTables);
fitTables();
new MutationObserver((changes) => {
  // The tooltip's words change with every move of the pointer.
  if (changes.some(({ target }) => !target.closest("#tooltip, svg"))) fitTables();
}).observe(document.body, { childList: true, subtree: true });
