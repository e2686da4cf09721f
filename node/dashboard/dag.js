// Draws the graph on a canvas, and lets a pointer or the keyboard choose a block in it.
//
// Blocks come once a second, and the view glides to the newest over that second. It stands still while someone is
// choosing, and draws nothing while nothing moves.

/** @import { Block, Graph } from './graph.js' */

import { byId, patch } from './dom.js'
import { count, whole } from './format.js'

const COLUMN_PX = innerWidth < 560 ? 34 : 46
const ROW_PX = 42
const RADIUS_PX = COLUMN_PX / 5.5
const MARGIN_PX = 1.5 * COLUMN_PX
const GLIDE_MS = 1150
/** Between frames, which makes about 30 a second: the page may stay open all day. */
const REST_MS = 20
const COLOUR_NAMES = { chain: 'in the selected chain', blue: 'blue', red: 'red', unmerged: 'not merged yet' }

const canvas = /** @type {HTMLCanvasElement} */ (byId('dag'))
const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'))
const prefersStillness = matchMedia('(prefers-reduced-motion: reduce)')

/** A copy of the graph, from left to right. @type {Map<string, Block>} */
let scene = new Map()
/** The column at the right edge goes from one to the other. */
let glide = { from: 0, to: 0, startMs: 0 }
/** @type {Block | undefined} */
let chosen
/** Why the view stands still. @type {Set<'button' | 'pointer' | 'keyboard'>} */
const holds = new Set()
let frame = 0
let palette = readPalette()

/** @param {Graph} graph */
export function showGraph(graph) {
  if (holds.size > 0) return
  const blocks = [...graph.blocks.values()].sort((a, b) => a.column - b.column || a.row - b.row)
  scene = new Map(blocks.map((block) => [block.key, { ...block }]))
  const [edge, to] = [rightEdge(), blocks.at(-1)?.column ?? 0]
  const jumps = prefersStillness.matches || to < edge || to - edge > 30
  glide = { from: jumps ? to : edge, to, startMs: performance.now() }

  /** @param {string} colour */
  const tally = (colour) => blocks.filter((block) => block.colour === colour).length
  const colours = `${tally('chain')} in the chain, ${tally('blue')} blue, ${tally('red')} red`
  patch(byId('tally'), `Last ${count(blocks.length, 'block')}: ${colours}`)
  choose(undefined)
}

function rightEdge() {
  return glide.from + (glide.to - glide.from) * Math.min(1, (performance.now() - glide.startMs) / GLIDE_MS)
}

/** @param {'button' | 'pointer' | 'keyboard'} reason @param {boolean} isHeld */
function hold(reason, isHeld) {
  if (isHeld) {
    const edge = rightEdge()
    glide = { from: edge, to: edge, startMs: 0 }
    holds.add(reason)
  } else {
    holds.delete(reason)
  }
  choose(undefined)
}

/** @param {Block | undefined} block */
function choose(block) {
  chosen = block
  canvas.style.cursor = block ? 'pointer' : ''
  const about = block && `${block.key}… is ${COLOUR_NAMES[block.colour]}, with blue score ${whole(block.blueScore)}`
  const advice =
    holds.size > 0 ? 'Paused. Choose a block to open it.' : 'Newest on the right. Choose a block to open it.'
  patch(byId('chosen'), about ?? advice)
  redraw()
}

/** Where each block is now, and which ones are in view. */
function project() {
  const [edge, width, middle] = [rightEdge(), canvas.clientWidth, canvas.clientHeight / 2]
  const widest = Math.max(1, ...[...scene.values()].map((block) => Math.abs(block.row)))
  const rowPx = Math.min(ROW_PX, (middle - RADIUS_PX - 6) / widest)
  /** @param {Block} block */
  const at = (block) => ({ x: width - MARGIN_PX - (edge - block.column) * COLUMN_PX, y: middle + block.row * rowPx })
  const visible = [...scene.values()].filter((block) => at(block).x > 0 && at(block).x < width)
  return { at, visible, radius: Math.max(3, Math.min(RADIUS_PX, rowPx / 2.6)) }
}

function redraw() {
  frame ||= requestAnimationFrame(draw)
}

function draw() {
  frame = 0
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((px) => Math.round(px * devicePixelRatio))
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height })
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0)
  context.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight)

  const { at, radius } = project()
  const blocks = [...scene.values()].filter((block) => at(block).x > -RADIUS_PX)
  /**
   * @param {Block[]} children @param {(child: Block) => string[]} parentsOf
   * @param {string} colour @param {number} px
   */
  const drawEdges = (children, parentsOf, colour, px) => {
    context.beginPath()
    for (const child of children) {
      for (const parent of parentsOf(child).flatMap((key) => scene.get(key) ?? [])) traceEdge(at(parent), at(child))
    }
    stroke(colour, px)
  }
  drawEdges(blocks, (block) => block.parents, palette.edge, 1)
  drawEdges(
    blocks.filter((block) => block.colour === 'chain'),
    (block) => block.blues.slice(0, 1),
    palette.chain,
    2.5,
  )
  drawEdges(chosen ? [chosen] : [], (block) => block.parents, palette.text, 1.5)
  for (const block of blocks) drawBlock(block, at(block), radius)
  if (performance.now() < glide.startMs + GLIDE_MS && glide.from !== glide.to) setTimeout(redraw, REST_MS)
}

/** @param {{ x: number, y: number }} from @param {{ x: number, y: number }} to */
function traceEdge(from, to) {
  const bend = COLUMN_PX / 2
  context.moveTo(from.x, from.y)
  context.bezierCurveTo(from.x + bend, from.y, to.x - bend, to.y, to.x, to.y)
}

/**
 * Each colour has a shape of its own, for those who cannot tell colours apart.
 * @param {Block} block @param {{ x: number, y: number }} centre @param {number} radius
 */
function drawBlock(block, { x, y }, radius) {
  context.beginPath()
  if (block.colour === 'chain') {
    context.roundRect(x - radius - 1, y - radius - 1, 2 * radius + 2, 2 * radius + 2, radius / 2)
  } else if (block.colour === 'red') {
    for (const [dx, dy] of [
      [0, -1],
      [1, 0],
      [0, 1],
      [-1, 0],
    ])
      context.lineTo(x + dx * radius * 1.2, y + dy * radius * 1.2)
    context.closePath()
  } else {
    context.arc(x, y, radius - 1, 0, 2 * Math.PI)
  }
  stroke(palette.card, 5)
  context.fillStyle = block.colour === 'unmerged' ? palette.card : palette[block.colour]
  context.fill()
  if (block.colour === 'unmerged') stroke(palette.muted, 1.5)
  if (block === chosen) {
    context.beginPath()
    context.arc(x, y, radius + 7, 0, 2 * Math.PI)
    stroke(palette.text, 2)
  }
}

/** @param {string} colour @param {number} px */
function stroke(colour, px) {
  context.strokeStyle = colour
  context.lineWidth = px
  context.stroke()
}

function readPalette() {
  const style = getComputedStyle(document.documentElement)
  const names = ['accent', 'blue', 'red', 'edge', 'card', 'text', 'muted']
  const [chain, blue, red, edge, card, text, muted] = names.map((name) => style.getPropertyValue(`--${name}`))
  return { chain, blue, red, edge, card, text, muted }
}

/** @param {MouseEvent} event */
function blockUnder({ offsetX, offsetY }) {
  const { at, visible } = project()
  /** @param {Block} block */
  const distance = (block) => Math.hypot(at(block).x - offsetX, at(block).y - offsetY)
  return visible.filter((block) => distance(block) < COLUMN_PX / 2).sort((a, b) => distance(a) - distance(b))[0]
}

/** @param {Block | undefined} block */
function open(block) {
  if (block) location.hash = `block/${block.hash}`
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (event.key === 'Enter') open(chosen)
  const step = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[event.key]
  if (!step) return
  event.preventDefault()
  const previous = chosen
  hold('keyboard', true)
  const { visible } = project()
  choose(previous ? (visible[visible.indexOf(previous) + step] ?? previous) : visible.at(-1))
}

canvas.addEventListener('pointerenter', () => hold('pointer', true))
canvas.addEventListener('pointerleave', () => hold('pointer', false))
canvas.addEventListener('pointermove', (event) => choose(blockUnder(event)))
canvas.addEventListener('click', (event) => open(blockUnder(event)))
canvas.addEventListener('keydown', onKey)
canvas.addEventListener('blur', () => hold('keyboard', false))
byId('pause').addEventListener('click', () => {
  hold('button', !holds.has('button'))
  patch(byId('pause'), holds.has('button') ? 'Resume' : 'Pause')
})
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => {
  palette = readPalette()
  redraw()
})
new ResizeObserver(redraw).observe(canvas)
