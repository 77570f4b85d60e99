// Elements and numbers for people to read. Strings only ever become text nodes, never markup.

const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// toLocaleString would load the browser's locale data, which delays the first paint.
function grouped(value, digits = 0) {
  const [whole, fraction] = String(Number(value.toFixed(digits))).split(".");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
}

const amount = (value) => (value < 1 ? String(Number(value.toPrecision(3))) : grouped(value, 2));
const mbps = (value) => `${amount(value)} Mbit/s`;
const degrees = (value, digits) => `${value.toFixed(digits).replace(/^-(?=[0.]+$)/, "")}°`;

/** Never rounded up to 100%. */
const percent = (share) => (share >= 1 ? "100%" : `${(100 * Math.min(share, 0.999)).toFixed(1)}%`);

// Unicode does not split these into a plain letter and an accent.
const PLAIN_LETTERS = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ŧ: "t", ə: "e", ŋ: "n", ß: "ss", æ: "ae", œ: "oe", þ: "th" };

/** A name as it is searched: without case, accents, spaces or punctuation, unless that is all. */
const folded = (name) =>
  name
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[^a-z0-9]/gu, (sign) => PLAIN_LETTERS[sign] ?? (/[\p{P}\s\u0300-\u036f`ʻʼʿʾ]/u.test(sign) ? "" : sign)) || name;

function place([lat, lon]) {
  const east = L.Util.wrapNum(lon, [-180, 180], true);
  const latitude = `${degrees(Math.abs(lat), 2)}${lat < 0 ? "S" : "N"}`;
  return `${latitude}, ${degrees(Math.abs(east), 2)}${east < 0 ? "W" : "E"}`;
}

/** One element of texts and elements. */
const phrase = (...parts) => element("span", "", ...parts);

/** The terms and values of a description list, without the rows that have no value. */
function definitions(rows) {
  return rows
    .filter(([, value]) => value)
    .flatMap(([term, value]) => [element("dt", "", term), element("dd", "", value)]);
}

/** A bar with a fill for each [share, colour], the last on top. */
function bar(...fills) {
  const track = element("span", "gb-bar");
  for (const [share, colour] of fills) {
    const fill = track.appendChild(element("span"));
    Object.assign(fill.style, { width: `${100 * Math.min(share, 1)}%`, background: colour });
  }
  return track;
}

function card(title, note, rows, ...extras) {
  return element(
    "div",
    "gb-card",
    element("strong", "gb-name", title),
    element("div", "gb-note", note),
    element("dl", "", ...definitions(rows)),
    ...extras,
  );
}

/** A sentence under a card's figures, if it has any `parts`. */
const explanation = (...parts) => (parts.length ? element("div", "gb-why", ...parts) : "");

/** The first few items as rows, and a button for more: a list may hold a million. */
function pagedList(items, rowOf, firstCount) {
  const more = element("button", "gb-more");
  const list = element("div", "", more);
  let shown = 0;
  function extend(count) {
    const rows = Array.from(items.slice(shown, (shown += count)), (item) => rowOf(item));
    more.before(...rows);
    more.textContent = `Show more (${grouped(items.length - shown)} left)`;
    if (shown >= items.length) more.remove();
    return rows;
  }
  more.onclick = () => {
    const [first] = extend(50);
    if (first.tabIndex < 0) first.tabIndex = -1; // plain text takes the focus only with this
    first.focus();
  };
  extend(firstCount);
  return list;
}
