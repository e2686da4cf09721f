// Calls to the node, and the shapes of its answers. In those of /v1, a 64-bit number is a decimal string.

/**
 * @typedef {{ phase: string, done: string, total: string, peers: number, sources: number, rate: number,
 *   secondsLeft?: string }} Sync
 * @typedef {{ state: string, done?: string, total?: string, message?: string }} Index
 * @typedef {{ network: string, version: string, synced: boolean, sinkBlueScore: string, virtualDaaScore: string,
 *   sync: Sync, indexes: Record<string, Index> }} Status
 * @typedef {{ address: string, link: string, isOutbound: boolean, clientId?: string, userAgent?: string,
 *   connectedSeconds: string, protocols: { name: string, version: number }[],
 *   balances: { ledger: string, balance: string }[] }} Peer
 * @typedef {{ hash: string, blueScore: number, parents: string[], blues: string[], reds: string[] }} FeedBlock
 * @typedef {{ name: string, software: string, isConnected: boolean, hashesPerSecond: number,
 *   difficulty: number | null, valid: number, refused: number, blocks: number }} Worker
 * @typedef {{ hash: string, foundAtMs: number, worker: string, status: string, rewardSompi: string | null }} Found
 * @typedef {{ waiting: string | null, connectedWorkers: number, hashesPerSecond: number, workers: Worker[],
 *   blocks: Found[] }} Mining
 * @typedef {{ transactions: number, ready: number, orphans: number, bytes: number, maxBytes: number,
 *   feerate: number }} Mempool
 * @typedef {{ nowMs: number, startedMs: number, from: number, next: number, blocks: FeedBlock[], sink: string,
 *   sinkTimeMs: number, tips: number, difficulty: number, totals: { blocks: number, transactions: number },
 *   mempool: Mempool, mining: Mining | null }} Feed
 */

/**
 * @template T
 * @typedef {{ items: T[], nextCursor?: string }} Page
 */

const TIMEOUT_MS = 5000
const TOKEN_KEY = 'ghostloom-token'

/** A refusal by the node. Any other error means that it did not answer. */
export class Refusal extends Error {
  /** @param {string} code @param {string} message */
  constructor(code, message) {
    super(message.charAt(0).toUpperCase() + message.slice(1) + '.')
    this.code = code
  }

  get isForToken() {
    return this.code === 'unauthenticated' || this.code === 'forbidden'
  }
}

/** Keeps the token over a reload, unless the browser's settings forbid storage. */
const storage = (() => {
  try {
    return sessionStorage
  } catch {
    return null
  }
})()

let token = storage?.getItem(TOKEN_KEY) ?? ''

export const hasToken = () => token !== ''

/** @param {string} text */
export function setToken(text) {
  token = text
  storage?.setItem(TOKEN_KEY, text)
}

/**
 * Paths are relative, so that a proxy may serve the page under a prefix.
 * @param {string} path
 * @returns {Promise<any>}
 */
export async function get(path) {
  const headers = hasToken() ? { Authorization: `Bearer ${token}` } : undefined
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(TIMEOUT_MS) })
  if (response.ok) return response.json()
  const { error } = await response.json()
  throw new Refusal(error.code, error.message)
}
