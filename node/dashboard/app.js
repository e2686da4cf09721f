// Asks the node once a second and hands its answers to the rest of the page. A hidden tab asks nothing.

/** @import { Feed, Page, Peer, Status } from './api.js' */

import { Refusal, get, hasToken, setToken } from './api.js'
import { showGraph } from './dag.js'
import { showDetails } from './details.js'
import { byId, patch } from './dom.js'
import { moment } from './format.js'
import { Graph } from './graph.js'
import { showPanels, verdict } from './panels.js'
import { Rates } from './rates.js'

/** @typedef {'live' | 'lost' | 'locked'} Link */

const INTERVAL_MS = 1000
const MAX_PEERS = 200

const query = /** @type {HTMLInputElement} */ (byId('query'))
const token = /** @type {HTMLInputElement} */ (byId('token'))

/** What is known of one run of the node. */
let run = { startedMs: 0, graph: new Graph(), rates: new Rates() }
let heardMs = 0

/** @returns {Promise<[Status, Feed, Page<Peer>]>} */
const ask = () =>
  Promise.all([get('v1/status'), get(`dashboard/feed/${run.graph.next}`), get(`v1/peers?limit=${MAX_PEERS}`)])

/** @param {[Status, Feed, Page<Peer>]} answers */
function show([status, feed, peers]) {
  heardMs = Date.now()
  if (feed.startedMs !== run.startedMs) run = { startedMs: feed.startedMs, graph: new Graph(), rates: new Rates() }
  run.graph.take(feed)
  run.rates.take(feed)
  const [text, tone] = verdict(status)
  showLink('live', text, tone)
  showPanels(status, feed, peers, run.rates)
  showGraph(run.graph)
}

/** @param {Link} link @param {string} text @param {string} tone */
function showLink(link, text, tone) {
  document.body.dataset.link = link
  document.title = `${text} · Ghostloom`
  patch(byId('state'), text)
  byId('state').className = `state ${tone}`
  byId('lost').hidden = link !== 'lost'
  byId('unlock').hidden = link !== 'locked'
  byId('live').hidden = byId('network').hidden = link === 'locked' || heardMs === 0
}

/** @param {unknown} error */
async function recover(error) {
  if (error instanceof Refusal && error.isForToken) return unlock(error)
  showLink('lost', 'Disconnected', 'bad')
  const cause = error instanceof Refusal ? error.message : 'It does not answer.'
  const age = heardMs === 0 ? '' : ` The figures below are from ${moment(heardMs)}.`
  patch(byId('lost'), `Lost the node. ${cause}${age} Trying again…`)
}

/** Resolves once the user has entered a token. @param {Refusal} refusal */
async function unlock(refusal) {
  showLink('locked', 'Locked', 'muted')
  patch(byId('refusal'), hasToken() && refusal.message)
  setToken('')
  token.focus()
  await next(byId('unlock'), 'submit')
  setToken(token.value.trim())
  token.value = ''
  if (location.hash) showDetails()
}

/** @param {EventTarget} target @param {string} type */
const next = (target, type) => new Promise((resolve) => target.addEventListener(type, resolve, { once: true }))

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (event.key === 'Escape' && location.hash) location.hash = ''
  if (event.key === '/' && !(event.target instanceof HTMLInputElement)) {
    event.preventDefault()
    query.focus()
    query.select()
  }
}

function search() {
  const fragment = `#search/${encodeURIComponent(query.value.trim().toWellFormed())}`
  if (location.hash === fragment) showDetails()
  else location.hash = fragment
}

addEventListener('submit', (event) => event.preventDefault())
addEventListener('keydown', onKey)
addEventListener('hashchange', showDetails)
byId('search').addEventListener('submit', search)
showDetails()

for (;;) {
  const interval = new Promise((resolve) => setTimeout(resolve, INTERVAL_MS))
  await ask().then(show).catch(recover)
  await interval
  while (document.hidden) await next(document, 'visibilitychange')
}
