// Builds and updates elements. A string only ever becomes a text node, whoever wrote it.

/**
 * @typedef {Node | string | false | undefined} Child
 * @typedef {[heading: string, classes?: string]} Column
 */

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id)
  if (!element) throw new Error(`the page has no #${id}`)
  return element
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const isSvg = ['svg', 'polyline', 'polygon'].includes(tag)
  const element = isSvg ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children.flatMap((child) => child || []))
  return element
}

/**
 * Makes an element's content equal to `children` with few changes, so that focus, selection and scrolling survive.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function patch(parent, ...children) {
  const wanted = [...el('div', {}, ...children).childNodes]
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index]
    if (!old) {
      parent.append(node)
    } else if (old instanceof Element && node instanceof Element && old.tagName === node.tagName) {
      copyAttributes(node, old)
      patch(old, ...node.childNodes)
    } else if (!old.isEqualNode(node)) {
      old.replaceWith(node)
    }
  })
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove()
}

/** @param {Element} from @param {Element} to */
function copyAttributes(from, to) {
  for (const name of to.getAttributeNames()) if (!from.hasAttribute(name)) to.removeAttribute(name)
  for (const { name, value } of from.attributes) if (to.getAttribute(name) !== value) to.setAttribute(name, value)
}

/** @param {Column[]} columns @param {(Child | Child[])[][]} rows */
export function table(columns, rows) {
  const headings = columns.map(([heading, classes = '']) => el('th', { scope: 'col', class: classes }, heading))
  /** @param {Child | Child[]} content @param {number} index */
  const cell = (content, index) => el('td', { class: columns[index][1] ?? '' }, ...[content].flat())
  const body = el('tbody', {}, ...rows.map((row) => el('tr', {}, ...row.map(cell))))
  return el(
    'div',
    { class: 'scroll', tabindex: '0' },
    el('table', {}, el('thead', {}, el('tr', {}, ...headings)), body),
  )
}

/** Labelled values. Those without a value are left out. @param {[string, Child][]} entries */
export function pairs(entries) {
  const rows = entries.map(([label, value]) => value && el('div', {}, el('dt', {}, label), el('dd', {}, value)))
  return el('dl', { class: 'pairs' }, ...rows)
}

/** Says why there is nothing to show, and what to do about it. @param {string} title @param {Child[]} advice */
export const empty = (title, ...advice) =>
  el('div', { class: 'empty' }, el('strong', {}, title), el('p', {}, ...advice))

/** @param {string} text @param {string} tone */
export const state = (text, tone) => el('span', { class: `state ${tone}` }, text)

/** A name that a peer or a miner chose. It cannot turn the direction of the text round it. @param {string} text */
export const name = (text) => el('bdi', { class: 'name', title: text }, text)

/** @param {'block' | 'transaction' | 'address'} kind @param {string} id @param {string} [text] */
export const link = (kind, id, text = `${id.slice(0, kind === 'address' ? 16 : 8)}…${id.slice(-6)}`) =>
  el('a', { class: 'mono', href: `#${kind}/${id}` }, text)
