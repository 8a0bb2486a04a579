"use strict";
const natural = new Intl.Collator("en", { numeric: true });

for (const box of document.querySelectorAll(".searchable")) {
  const body = box.querySelector("tbody");
  const search = box.querySelector("input");
  const headers = [...box.querySelectorAll("th")];
  const rows = [...body.rows].map((element) => {
    const cells = [...element.cells].map((cell) => cell.textContent);
    return { element, cells, text: cells.join(" ").toLowerCase() };
  });

  const show = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = rows.filter((row) => words.every((word) => row.text.includes(word)));
    body.replaceChildren(...found.map((row) => row.element));
    box.querySelector("output").textContent = `${found.length} of ${rows.length} rows`;
  };

  headers.forEach((header, column) => {
    const compare = header.classList.contains("n") ? (a, b) => a - b : natural.compare;
    header.addEventListener("click", () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort(({ cells: { [column]: a } }, { cells: { [column]: b } }) =>
        a === "" || b === "" ? (a === "") - (b === "") : sign * compare(a, b), // empty cells go last either way
      );
      show();
    });
  });
  search.addEventListener("input", show);
  show();
}

const folds = [...document.querySelectorAll("details")];
const unfold = document.querySelector("#unfold");
unfold.hidden = false;
unfold.addEventListener("click", () => {
  const open = !folds.every((fold) => fold.open);
  folds.forEach((fold) => (fold.open = open));
  unfold.textContent = open ? "Fold all" : "Unfold all";
});

let closedBeforePrinting = [];
addEventListener("beforeprint", () => {
  closedBeforePrinting = folds.filter((fold) => !fold.open);
  closedBeforePrinting.forEach((fold) => (fold.open = true));
});
addEventListener("afterprint", () => closedBeforePrinting.forEach((fold) => (fold.open = false)));
