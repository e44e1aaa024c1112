// Builds elements. A string child becomes a text node, so nothing a user wrote is ever parsed.

const HUES = [258, 55, 165, 335, 100, 295, 212, 22];
const GOLDEN_ANGLE = 137.508;

export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function byId(id) {
  return document.getElementById(id);
}

// The attributes that give an element a shard's colour, as `--shard` in the style sheet.
export function tint(shard) {
  const hue = HUES[shard] ?? (shard * GOLDEN_ANGLE) % 360;
  return { "data-shard": shard, "--hue": hue, "--darker": Math.floor(shard / 5) % 2 };
}

export function shardName(shard, text = `Shard ${shard}`) {
  return html("span", { class: "shard-name", ...tint(shard) }, text);
}

export function placeholder(text) {
  return html("p", { class: "placeholder" }, text);
}

// Leaves equal content alone, so that a refresh keeps the selection, the focus and a tooltip.
export function show(id, ...children) {
  const parent = byId(id);
  const fresh = filled(parent.cloneNode(), {}, children);
  if (!fresh.isEqualNode(parent)) parent.replaceChildren(...fresh.childNodes);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("--")) element.style.setProperty(name, value);
    else if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== null));
  return element;
}
