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

/** A name as it is searched: without case or accents. */
const folded = (name) =>
  name
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();

function place([lat, lon]) {
  const east = L.Util.wrapNum(lon, [-180, 180], true);
  const latitude = `${degrees(Math.abs(lat), 2)}${lat < 0 ? "S" : "N"}`;
  return `${latitude}, ${degrees(Math.abs(east), 2)}${east < 0 ? "W" : "E"}`;
}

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

/** The first few items as rows, and a button for more: a list may hold a million. */
function pagedList(items, rowOf, firstCount) {
  const more = element("button", "gb-more");
  const list = element("div", "", more);
  let shown = 0;
  function extend(count) {
    more.before(...Array.from(items.slice(shown, (shown += count)), (item) => rowOf(item)));
    more.textContent = `Show more (${grouped(items.length - shown)} left)`;
    if (shown >= items.length) more.remove();
  }
  more.onclick = () => extend(50);
  extend(firstCount);
  return list;
}
