// The card for one block, transaction or address. The URL's fragment says which, so it can be shared and gone back to.

/**
 * @import { Page } from './api.js'
 * @import { Child } from './dom.js'
 * @typedef {{ title: string, body: Child[] }} View
 * @typedef {{ hash: string, header: { timestamp: string, blueScore: string, daaScore: string,
 *   parents: { parentHashes: string[] }[] }, transactionIds: string[], isHeaderOnly: boolean, isChainBlock: boolean,
 *   selectedParentHash?: string, mergeSetBluesHashes: string[], mergeSetRedsHashes: string[],
 *   childrenHashes: string[], difficulty: number }} Block
 * @typedef {{ transactionId: string, status: string, blockHashes: string[], acceptingBlockHash?: string,
 *   acceptingBlockTime?: string, confirmations: string, fee?: string, transaction: {
 *   inputs: { previousOutpoint: { transactionId: string, index: number } }[],
 *   outputs: { value: string, address?: string }[] } }} Transaction
 * @typedef {{ transactionId: string, acceptingBlockTime: string, received: string, sent: string }} Transfer
 */

import { Refusal, get } from './api.js'
import { byId, el, empty, link, pairs, state, table } from './dom.js'
import { count, kas, moment, scaled, whole, words } from './format.js'

const HASH = /^[0-9a-f]{64}$/
const ADDRESS = /^kaspa[a-z]*:[a-z0-9]+$/
const PAGE_ITEMS = 20

/** Tells an answer that comes late that the user has moved on. */
let latest = 0

/** Shows what the URL names, or hides the card. */
export async function showDetails() {
  const [kind, id = '', cursor = ''] = location.hash.slice(1).split('/')
  const turn = ++latest
  byId('details').hidden = kind === ''
  if (kind === '') return byId('details-body').replaceChildren()
  present({ title: 'Searching', body: [] })
  const view = await look(kind, id, cursor).catch(explain)
  if (turn === latest) present(view)
}

/** @param {View} view */
function present({ title, body }) {
  byId('details-title').textContent = title
  byId('details-body').replaceChildren(...body.flatMap((child) => child || []))
  byId('details-title').focus()
}

/** @param {string} kind @param {string} typed @param {string} cursor @returns {Promise<View>} */
async function look(kind, typed, cursor) {
  const id = decode(typed).trim().toLowerCase()
  if (ADDRESS.test(id)) return address(id, cursor)
  if (!HASH.test(id)) return nothing('That is not a hash or an address', adviceFor(id))
  if (kind === 'block' || (kind === 'search' && (await get(`dashboard/kind/${id}`)).isBlock)) {
    return block(await get(`v1/blocks/${id}?omitTransactions=true`))
  }
  try {
    return transaction(await get(`v1/transactions/${id}`))
  } catch (error) {
    if (!(error instanceof Refusal) || kind !== 'search') throw error
    if (error.code !== 'not_found')
      return nothing('No block has this hash, and transactions cannot be searched', error.message)
    const advice = 'It may be of another network, too new to have reached this node, or so old that it was pruned.'
    return nothing('This node has no such block or transaction', advice)
  }
}

/** @param {string} text */
function decode(text) {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** @param {string} text */
function adviceFor(text) {
  if (/^[qp][a-z0-9]{60,62}$/.test(text)) return 'An address needs the prefix of its network, such as “kaspa:”.'
  if (/^[0-9a-f]{8,}$/.test(text)) return `A hash has 64 hex digits, and this has ${text.length}. Paste all of it.`
  return 'Search for the 64 hex digits of a block or a transaction, or for an address with its prefix.'
}

/** @param {string} title @param {string} advice @returns {View} */
const nothing = (title, advice) => ({ title: 'Nothing found', body: [empty(title, advice)] })

/** @param {unknown} error */
function explain(error) {
  if (error instanceof Refusal) return nothing('The node cannot show this', error.message)
  return nothing('The node did not answer', 'Search again once it is back.')
}

/** @param {string} text */
const mono = (text) => el('span', { class: 'mono' }, text)

/** @param {'block' | 'transaction'} kind @param {string[]} ids */
const links = (kind, ids) => ids.length > 0 && el('span', { class: 'links' }, ...ids.map((id) => link(kind, id)))

/** @param {Block} it @returns {View} */
function block(it) {
  const place = it.isChainBlock ? state('In the selected chain', 'good') : state('Beside the selected chain', 'muted')
  const facts = pairs([
    ['Hash', mono(it.hash)],
    ['Place', place],
    ['Time', moment(it.header.timestamp)],
    ['Blue score', whole(it.header.blueScore)],
    ['DAA score', whole(it.header.daaScore)],
    ['Difficulty', scaled(it.difficulty, '')],
    ['Selected parent', it.selectedParentHash && link('block', it.selectedParentHash)],
    ['Parents', links('block', it.header.parents[0]?.parentHashes ?? [])],
    ['Merges as blue', links('block', it.mergeSetBluesHashes)],
    ['Merges as red', links('block', it.mergeSetRedsHashes)],
    ['Children', links('block', it.childrenHashes)],
  ])
  const title = it.isHeaderOnly ? 'The node has only the header' : count(it.transactionIds.length, 'transaction')
  return {
    title: 'Block',
    body: [facts, el('h3', {}, title), el('div', { class: 'scroll' }, links('transaction', it.transactionIds))],
  }
}

/** @param {Transaction} it @returns {View} */
function transaction(it) {
  const { inputs, outputs } = it.transaction
  const isAccepted = it.status === 'accepted'
  const facts = pairs([
    ['Id', mono(it.transactionId)],
    ['Status', state(words(it.status), isAccepted ? 'good' : 'warn')],
    ['Confirmations', isAccepted && whole(it.confirmations)],
    ['Time', it.acceptingBlockTime && moment(it.acceptingBlockTime)],
    ['Fee', inputs.length > 0 && it.fee && kas(it.fee)],
    ['Accepted by', it.acceptingBlockHash && link('block', it.acceptingBlockHash)],
    ['In blocks', links('block', it.blockHashes)],
    [
      'Spends from',
      links(
        'transaction',
        inputs.map((input) => input.previousOutpoint.transactionId),
      ) || 'Nothing: it is a coinbase',
    ],
  ])
  const rows = outputs.map((output) => [
    output.address ? link('address', output.address) : 'A script with no address',
    kas(output.value),
  ])
  return {
    title: 'Transaction',
    body: [facts, el('h3', {}, count(rows.length, 'output')), table([['To'], ['Amount', 'number']], rows)],
  }
}

/**
 * Balance and history come from two indexes, of which either may be off.
 * @param {string} id @param {string} cursor @returns {Promise<View>}
 */
async function address(id, cursor) {
  /** @param {unknown} error */
  const withoutIndex = (error) => {
    if (error instanceof Refusal && error.code.startsWith('index_')) return error
    throw error
  }
  /** @type {[{ balance: string } | Refusal, Page<Transfer> | Refusal]} */
  const [funds, page] = await Promise.all([
    get(`v1/addresses/${id}/balance`).catch(withoutIndex),
    get(`v1/addresses/${id}/transactions?limit=${PAGE_ITEMS}&cursor=${encodeURIComponent(cursor)}`).catch(withoutIndex),
  ])
  const facts = pairs([
    ['Address', mono(id)],
    ['Balance', funds instanceof Refusal ? funds.message : el('strong', {}, kas(funds.balance))],
  ])
  return { title: 'Address', body: [facts, ...history(id, page)] }
}

/** @param {string} id @param {Page<Transfer> | Refusal} page @returns {Child[]} */
function history(id, page) {
  if (page instanceof Refusal) return [empty('No history', page.message)]
  if (page.items.length === 0)
    return [empty('No transactions', 'None concerns this address in the history that this node keeps.')]
  const rows = page.items.map((item) => {
    const change = BigInt(item.received) - BigInt(item.sent)
    const amount = change > 0n ? el('span', { class: 'good' }, `+${kas(change)}`) : kas(change)
    return [link('transaction', item.transactionId), moment(item.acceptingBlockTime), amount]
  })
  return [
    el('h3', {}, 'Transactions, newest first'),
    table([['Transaction'], ['Accepted', 'optional'], ['Change', 'number']], rows),
    page.nextCursor && el('p', {}, el('a', { href: `#address/${id}/${page.nextCursor}` }, 'Older transactions')),
  ]
}
