// Keyboard shortcuts. Every page works without them.
const items = [...document.querySelectorAll("tr.item")];
const boxes = [...document.querySelectorAll("input[name=item]")];
const scope = document.getElementById("scope");
const place = `cursor ${location.pathname}`;
const query = new URLSearchParams(location.search);
let cursor = -1;

function moveTo(number) {
  items[cursor]?.classList.remove("cursor");
  cursor = number === null ? -1 : Math.max(0, Math.min(items.length - 1, number));
  items[cursor]?.classList.add("cursor");
  items[cursor]?.closest("details")?.setAttribute("open", "");
  items[cursor]?.scrollIntoView({ block: "nearest" });
  showScope();
}

function clear() {
  document.querySelectorAll("input[name=item], input[name=select_all]").forEach((box) => (box.checked = false));
  moveTo(null);
}

const selected = () => boxes.filter((box) => box.checked);
const isUnfolded = (element) => !element.closest("details:not([open])");

function showScope() {
  if (!scope) return;
  const fallback = items[cursor] ? "the highlighted line" : scope.dataset.whole || "the selection";
  scope.textContent = `Mark ${selected().length ? `${selected().length} selected` : fallback}`;
}

const actions = {
  j: () => moveTo(cursor + 1),
  k: () => moveTo(cursor - 1),
  x: () => items[cursor]?.querySelector("input")?.click(),
  a: () => document.querySelectorAll("[name=select_all]").forEach((box) => isUnfolded(box) && box.click()),
  o: () => items[cursor]?.querySelector(".open-link")?.click(),
  "?": () => document.getElementById("help").toggleAttribute("open"),
};

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("select, textarea, input:not([type=checkbox])");
  if (event.key === "Escape") return isTyping ? event.target.blur() : clear();
  if (event.ctrlKey || event.metaKey || event.altKey || isTyping) return;
  // The last one, since a page's own search goes before that of all days.
  const control = [...document.querySelectorAll(`[data-key="${CSS.escape(event.key)}"]`)].at(-1);
  if (!control && !actions[event.key]) return;
  event.preventDefault();
  if (!control) actions[event.key]();
  else if (control.matches("input, textarea")) control.focus();
  else if (!event.repeat) control.click();
});

document.addEventListener("change", ({ target }) => {
  if (target.name === "select_all") {
    target.closest("table").querySelectorAll("input[name=item]").forEach((box) => (box.checked = target.checked));
  }
  showScope();
});

document.getElementById("marking")?.addEventListener("submit", (event) => {
  if (!selected().length) items[cursor]?.querySelector("input")?.click();
  if (!selected().length && !scope.dataset.whole) {
    scope.textContent = "Select something first";
    return event.preventDefault();
  }
  // Under the filter "open" the marked line goes, and the next one takes its place.
  const step = query.get("verdict") === "open" ? 0 : 1;
  // The highlight does not follow into a fold by itself.
  if (items[cursor]) sessionStorage.setItem(place, items[cursor + 1] && isUnfolded(items[cursor + 1]) ? cursor + step : cursor);
});

if (sessionStorage.getItem(place)) moveTo(Number(sessionStorage.getItem(place)));
sessionStorage.removeItem(place);
if (document.referrer.startsWith(`${location.origin}/`)) document.getElementById("back")?.setAttribute("href", document.referrer);

// Inside Airflow's frame, follow its light or dark theme.
if (parent !== window) {
  const outer = parent.document.documentElement;
  const follow = () => (document.documentElement.style.colorScheme = outer.classList.contains("dark") ? "dark" : "light");
  new MutationObserver(follow).observe(outer, { attributeFilter: ["class"] });
  follow();
}
