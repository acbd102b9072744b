// Building elements. Strings become text nodes and nothing else, so users' text is never markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** An element. An attribute named `on…` is a listener; one that is false, null or undefined is left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

/** Change only the nodes that differ, so that a button stays under the pointer while its row is updated. */
export function update(element, ...children) {
  const wanted = [...h("div", {}, children).childNodes];
  while (element.childNodes.length > wanted.length) element.lastChild.remove();
  wanted.forEach((node, index) => {
    const old = element.childNodes[index];
    if (!old) element.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.cloneNode().isEqualNode(node.cloneNode()) && old.childElementCount) update(old, ...node.childNodes);
    else old.replaceWith(node);
  });
}

/** Show a message across the top of the page; without one, clear it. */
export function notify(message) {
  const notice = document.querySelector("#notice");
  notice.textContent = message ?? "";
  notice.hidden = !message;
}
