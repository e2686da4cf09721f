// The top of the DAG: the latest blocks, their colours and their places. It knows nothing of the page.

/**
 * @import { Feed, FeedBlock } from './api.js'
 * @typedef {'chain' | 'blue' | 'red' | 'unmerged'} Colour
 * @typedef {FeedBlock & { key: string, colour: Colour, column: number, row: number }} Block
 */

/** This bounds the page's memory, however long it stays open. */
const MAX_BLOCKS = 400

export class Graph {
  /** By key, oldest first. @type {Map<string, Block>} */
  blocks = new Map()
  /** The position from which the node is asked for blocks. */
  next = 0

  /** @param {Feed} feed */
  take({ from, next, blocks, sink }) {
    if (from !== this.next) this.blocks.clear()
    this.next = next
    for (const block of blocks) this.#add(block, block.hash.slice(0, sink.length))
    for (const key of [...this.blocks.keys()].slice(0, -MAX_BLOCKS)) this.blocks.delete(key)
    this.#colour(sink)
    this.#arrange()
  }

  /** A block stands one column after its last parent. @param {FeedBlock} block @param {string} key */
  #add(block, key) {
    const beforeAll = (this.blocks.values().next().value?.column ?? 0) - 1
    const column = 1 + Math.max(...block.parents.map((it) => this.blocks.get(it)?.column ?? beforeAll), beforeAll)
    this.blocks.set(key, { ...block, key, colour: 'unmerged', column, row: 0 })
  }

  /** A colour is the verdict of the chain block that merged it, so it can change with the sink. @param {string} sink */
  #colour(sink) {
    for (const block of this.blocks.values()) block.colour = 'unmerged'
    /** @param {string[]} keys @param {Colour} colour */
    const paint = (keys, colour) =>
      keys.flatMap((key) => this.blocks.get(key) ?? []).forEach((it) => (it.colour = colour))
    // The first blue is the selected parent. Columns fall along the way, unless two keys clash.
    for (
      let top = this.blocks.get(sink), above = Infinity;
      top && top.column < above;
      top = this.blocks.get(top.blues[0])
    ) {
      paint(top.blues, 'blue')
      paint(top.reds, 'red')
      top.colour = 'chain'
      above = top.column
    }
  }

  /** The chain has the middle row. The others of a column take turns above and below it. */
  #arrange() {
    /** @type {Map<number, number>} */
    const taken = new Map()
    for (const block of this.blocks.values()) {
      const place = block.colour === 'chain' ? 0 : (taken.get(block.column) ?? 0) + 1
      if (place > 0) taken.set(block.column, place)
      block.row = Math.ceil(place / 2) * ((place + block.column) % 2 === 0 ? 1 : -1)
    }
  }
}
