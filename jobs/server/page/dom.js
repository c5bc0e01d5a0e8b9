// Finding and making elements. Whatever comes from the server or the address is set as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

// Makes an element's children anew only if the items have changed, so that focus and scrolling outlast a redraw.
export function fill(parent, items, make) {
  const key = JSON.stringify(items);
  if (filledWith.get(parent) === key) return;
  filledWith.set(parent, key);
  parent.replaceChildren(...items.map(make));
}

// A screen reader would read the same text again.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const filledWith = new WeakMap();
