// Joins discovery with @ethereumjs/devp2p: node discovery.js ENODE
//
// Prints its own enode URL, then the UDP address of each neighbour that it is told of, and the id and address of
// each node that enters its table. It answers others until its input ends.

import { randomBytes } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'

import { decode, DPT } from '@ethereumjs/devp2p'

const LOOPBACK = '127.0.0.1'
/** Only a claim, for the test to find in the tables of other nodes. */
const TCP_PORT = 7

/** @param {Uint8Array | undefined} bytes */
const hex = (bytes) => Buffer.from(bytes ?? []).toString('hex')

const bootnode = new URL(process.argv[2])
const socket = createSocket('udp4').bind(0, LOOPBACK)
await once(socket, 'listening')
const udpPort = socket.address().port

const table = new DPT(randomBytes(32), {
  endpoint: { address: LOOPBACK, udpPort, tcpPort: TCP_PORT },
  createSocket: () => socket,
  // It is never asked, but the default is a public server.
  dnsAddr: LOOPBACK,
})
table.events.on('error', (error) => {
  throw error
})
table.events.on('peer:added', (peer) => console.log(`added ${hex(peer.id)} ${peer.address}:${peer.udpPort}`))
// The table also takes in nodes that ping it, so it does not show by itself that neighbours have arrived.
socket.on('message', (datagram) => {
  const { typename, data } = decode(datagram)
  for (const { endpoint } of typename === 'neighbours' ? data.peers : []) {
    console.log(`neighbour ${endpoint.address}:${endpoint.udpPort}`)
  }
})

console.log(`enode://${hex(table.id)}@${LOOPBACK}:${TCP_PORT}?discport=${udpPort}`)
await table.bootstrap({
  address: bootnode.hostname,
  udpPort: Number(bootnode.searchParams.get('discport') ?? bootnode.port),
  tcpPort: Number(bootnode.port),
})

await once(process.stdin.resume(), 'end')
process.exit()
