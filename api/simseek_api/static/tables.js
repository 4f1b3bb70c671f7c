// The server's small tables, as cards. A long one shows its first rows until the rest is asked for.
import { button, el, fill, table } from "./dom.js";

const FIRST_ROWS = 12;
const FEWEST_HIDDEN = 4; // a button takes the room of fewer

/** The cards are kept, so that a table stays open, and where it was scrolled to. */
export function showTables(node, tables) {
  while (node.children.length > tables.length) node.lastChild.remove();
  tables.forEach((each, place) =>
    showTable(node.children[place] ?? node.appendChild(el("div.card.scrolls")), each),
  );
}

function showTable(card, given) {
  const { title, header, rows } = (card.given = given);
  const isLong = rows.length >= FIRST_ROWS + FEWEST_HIDDEN;
  const made = table(header, isLong && !card.isOpen ? rows.slice(0, FIRST_ROWS) : rows);
  made.createCaption().textContent = title;
  for (const cell of made.querySelectorAll("td")) cell.dataset.column = header[cell.cellIndex];
  const flip = () => {
    card.isOpen = !card.isOpen;
    showTable(card, card.given);
  };
  const more = button(card.isOpen ? "Show fewer" : `Show all ${rows.length} rows`, flip, ".link");
  more.dataset.key = "more";
  fill(card, made, isLong && more);
}
