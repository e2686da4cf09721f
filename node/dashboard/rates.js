// Turns the node's counters into rates, and keeps a minute of each for the small charts.

/** @import { Feed } from './api.js' */

const WINDOW_MS = 10_000
const POINTS = 60

export class Rates {
  /** @type {{ atMs: number, totals: Feed['totals'] }[]} */
  #samples = []
  /** @type {number[]} */
  blocks = []
  /** @type {number[]} */
  transactions = []
  /** @type {number[]} */
  mempool = []

  /** @param {Feed} feed */
  take({ nowMs, totals, mempool }) {
    this.#samples = this.#samples.filter(({ atMs }) => atMs < nowMs && atMs >= nowMs - WINDOW_MS)
    const [oldest] = this.#samples
    this.#samples.push({ atMs: nowMs, totals })
    if (!oldest) return
    const seconds = (nowMs - oldest.atMs) / 1000
    append(this.blocks, (totals.blocks - oldest.totals.blocks) / seconds)
    append(this.transactions, (totals.transactions - oldest.totals.transactions) / seconds)
    append(this.mempool, mempool.transactions)
  }
}

/** @param {number[]} series @param {number} value */
function append(series, value) {
  // Counters start again when the node takes a new base.
  if (series.push(Math.max(0, value)) > POINTS) series.shift()
}
