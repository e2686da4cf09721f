// The cards of the page, each a function of the node's last answers.

/**
 * @import { Feed, Index, Mempool, Mining, Page, Peer, Status } from './api.js'
 * @import { Child } from './dom.js'
 * @import { Rates } from './rates.js'
 */

import { byId, el, empty, link, name, pairs, patch, state, table } from './dom.js'
import { count, kas, rate, scaled, span, whole, words } from './format.js'

/** In their order. A node that is not far behind skips some. @type {Record<string, string>} */
const PHASES = {
  locating: 'Locating',
  proof: 'Proof',
  trusted_data: 'Trusted data',
  headers: 'Headers',
  lanes: 'Lanes',
  utxo_set: 'UTXO set',
  bodies: 'Bodies',
}

/** Of indexes and of found blocks. @type {Record<string, string>} */
const TONES = { ready: 'good', catching_up: 'warn', failed: 'bad', blue: 'info', red: 'bad', rejected: 'bad' }

/** @param {Status} status @param {Feed} feed @param {Page<Peer>} peers @param {Rates} rates */
export function showPanels(status, feed, peers, rates) {
  patch(byId('network'), status.network)
  patch(byId('about'), `Ghostloom ${status.version}, up for ${span((feed.nowMs - feed.startedMs) / 1000)}`)
  byId('sync').hidden = status.sync.phase === 'synced'
  patch(byId('sync'), ...sync(status, feed))
  patch(byId('tiles'), ...tiles(status, feed, rates))
  patch(byId('peers'), ...peerList(peers))
  patch(byId('mempool'), ...mempool(feed.mempool))
  patch(byId('indexes'), ...indexes(status.indexes))
  patch(byId('workers'), ...workers(feed.mining))
  byId('found').hidden = !feed.mining?.blocks.length
  patch(byId('found'), ...found(feed))
}

/** The node's health in a word or two, and the tone for it. @param {Status} status */
export function verdict({ synced, sync, indexes }) {
  const states = Object.values(indexes).map((index) => index.state)
  if (states.includes('failed')) return ['An index failed', 'bad']
  if (sync.phase in PHASES) return ['Syncing', 'warn']
  if (!synced) return ['Not synced', 'warn']
  return states.includes('catching_up') ? ['Indexing', 'warn'] : ['Synced', 'good']
}

/** @param {string} title @param {Child} [note] */
const heading = (title, note) => el('header', {}, el('h2', {}, title), el('small', {}, note))

/** @param {string} label @param {number} value @param {number} max */
const bar = (label, value, max) => el('progress', { 'aria-label': label, value: `${value}`, max: `${max || 1}` })

/** @param {Status} status @param {Feed} feed */
function sync({ sync }, { nowMs, sinkTimeMs }) {
  const age = `The newest block is ${span((nowMs - sinkTimeMs) / 1000)} old.`
  if (!(sync.phase in PHASES)) {
    const cause = sync.peers === 0 ? 'There is no Kaspa peer to sync from.' : 'No peer has announced a newer one.'
    return [heading('Waiting for the network'), el('p', {}, `${age} ${cause}`)]
  }
  const [done, total] = [Number(sync.done), Number(sync.total)]
  const steps = Object.entries(PHASES).map(([phase, title]) =>
    el('li', phase === sync.phase ? { 'aria-current': 'step' } : {}, title),
  )
  const left = sync.secondsLeft && `About ${span(Number(sync.secondsLeft))} left in this phase`
  const pace = `${whole(done)} of ${whole(total)}, at ${whole(sync.rate)} a second from ${count(sync.sources, 'peer')}.`
  return [
    heading(total > 0 ? `Syncing: ${Math.floor((100 * done) / total)}% of this phase` : 'Syncing', left),
    el('ol', { class: 'steps' }, ...steps),
    bar(PHASES[sync.phase], done, total),
    el('p', {}, `${pace} ${age}`),
  ]
}

/** @param {Status} status @param {Feed} feed @param {Rates} rates */
function tiles(status, feed, rates) {
  /** @param {string} title @param {string} value @param {string} note @param {Child} more */
  const tile = (title, value, note, more) =>
    el('div', { class: 'card tile' }, el('h2', {}, title), el('strong', {}, value), el('small', {}, note), more)
  /** @param {string} title @param {number[]} series @param {string} note */
  const perSecond = (title, series, note) =>
    tile(title, series.length > 0 ? rate(series[series.length - 1]) : '…', note, chart(series))
  const top = el('small', {}, `${count(feed.tips, 'tip')}, difficulty ${scaled(feed.difficulty, '')}`)
  return [
    tile('DAA score', whole(status.virtualDaaScore), `Blue score ${whole(status.sinkBlueScore)}`, top),
    perSecond('Blocks/s', rates.blocks, `${whole(feed.totals.blocks)} since the start`),
    perSecond('Transactions/s', rates.transactions, 'in blocks, with repeats'),
    tile('Mempool', whole(feed.mempool.transactions), 'waiting for a block', chart(rates.mempool)),
  ]
}

/** Up to a minute, on a scale from zero. @param {number[]} series */
function chart(series) {
  const [last, top] = [Math.max(1, series.length - 1), Math.max(1, ...series)]
  const line = series.map((value, index) => `${index},${(28 - (24 * value) / top).toFixed(1)}`).join(' ')
  const box = { viewBox: `0 0 ${last} 30`, preserveAspectRatio: 'none', 'aria-hidden': 'true' }
  const area = series.length > 1 && el('polygon', { points: `0,30 ${line} ${last},30` })
  return el('svg', box, area, el('polyline', { points: line }))
}

/** @param {Page<Peer>} peers */
function peerList({ items, nextCursor }) {
  if (items.length === 0) {
    return [
      heading('Peers'),
      empty('No peers', 'Name one with ', el('code', {}, '--addpeer'), ' or ', el('code', {}, '--native-peer'), '.'),
    ]
  }
  const outbound = items.filter((peer) => peer.isOutbound).length
  const rows = items.map((peer) => [
    [name(peer.address), el('small', {}, name(peer.userAgent ?? peer.clientId ?? ''))],
    [peer.link, el('small', {}, `${peer.isOutbound ? 'out' : 'in'}, ${span(Number(peer.connectedSeconds))}`)],
    peer.protocols.map((protocol) => el('span', { class: 'tag' }, `${protocol.name}/${protocol.version}`)),
    peer.balances.length === 0 ? '0' : peer.balances.map(balance),
  ])
  return [
    heading(
      'Peers',
      `${outbound} out, ${items.length - outbound} in${nextCursor ? ', and more that are not shown' : ''}`,
    ),
    table([['Peer'], ['Link', 'optional'], ['Protocols'], ['Owes us', 'number']], rows),
  ]
}

/** Kaspa's ledger counts bytes. The others have units of their own. @param {Peer['balances'][number]} account */
function balance({ ledger, balance }) {
  const amount = ledger === 'kaspa' ? scaled(Number(balance), 'B') : `${whole(balance)} ${ledger}`
  return el('div', {}, amount.replace('-', '−'))
}

/** @param {Mempool} pool */
function mempool(pool) {
  return [
    heading('Mempool', `${scaled(pool.bytes, 'B')} of ${scaled(pool.maxBytes, 'B')}`),
    bar('Memory in use', pool.bytes, pool.maxBytes),
    pairs([
      ['Ready for a block', whole(pool.ready)],
      ['Waiting for a parent', whole(pool.transactions - pool.ready)],
      ['Orphans', whole(pool.orphans)],
      ['Next-block fee', `${rate(pool.feerate)} sompi/gram`],
    ]),
  ]
}

/** @param {Record<string, Index>} all */
function indexes(all) {
  const sorted = Object.entries(all).sort(([a], [b]) => a.localeCompare(b))
  /** @param {Index} index */
  const standing = (index) => {
    const share = index.total ? `, ${Math.floor((100 * Number(index.done)) / (Number(index.total) || 1))}%` : ''
    return state(words(index.state) + share, TONES[index.state] ?? 'muted')
  }
  const failures = sorted.map(([, index]) => index.state === 'failed' && el('p', { class: 'bad' }, index.message))
  return [heading('Indexes'), pairs(sorted.map(([title, index]) => [title, standing(index)])), ...failures]
}

/** @param {Mining | null} mining */
function workers(mining) {
  const title = 'Stratum workers'
  if (!mining)
    return [heading(title), empty('The bridge is off', 'Turn it on with ', el('code', {}, '--stratum-port'), '.')]
  const rows = mining.workers.map((worker) => [
    [name(worker.name || 'Unnamed'), el('small', {}, name(worker.software))],
    worker.isConnected ? state('Online', 'good') : state('Gone', 'muted'),
    scaled(worker.hashesPerSecond, 'H/s'),
    worker.difficulty === null ? '' : scaled(worker.difficulty, ''),
    [whole(worker.valid), worker.refused > 0 && el('small', {}, `${whole(worker.refused)} refused`)],
    whole(worker.blocks),
  ])
  const shown = mining.connectedWorkers > rows.length ? `; the fastest ${rows.length} are shown` : ''
  return [
    heading(title, `${whole(mining.connectedWorkers)} online, ${scaled(mining.hashesPerSecond, 'H/s')}${shown}`),
    rows.length > 0 && mining.waiting !== null && el('p', { class: 'warn' }, `Miners get no work: ${mining.waiting}`),
    rows.length === 0
      ? empty(
          'No workers',
          'Point a miner at the stratum port, with ',
          el('code', {}, 'ADDRESS.WORKER'),
          ' as its user.',
        )
      : table(
          [
            ['Worker'],
            ['State'],
            ['Hash rate', 'number'],
            ['Difficulty', 'number optional'],
            ['Shares', 'number optional'],
            ['Blocks', 'number optional'],
          ],
          rows,
        ),
  ]
}

/** @param {Feed} feed */
function found({ mining, nowMs }) {
  const rows = (mining?.blocks ?? []).map((block) => [
    link('block', block.hash),
    name(block.worker || 'Unnamed'),
    state(words(block.status), TONES[block.status] ?? 'muted'),
    block.rewardSompi !== null && kas(block.rewardSompi),
    `${span((nowMs - block.foundAtMs) / 1000)} ago`,
  ])
  return [
    heading('Found blocks', 'Newest first'),
    table([['Block'], ['Worker', 'optional'], ['Result'], ['Reward', 'number optional'], ['Found', 'number']], rows),
  ]
}
