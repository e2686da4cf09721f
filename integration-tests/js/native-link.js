// Plays ping-pong over the native link with js-libp2p: node native-link.js MULTIADDR VERSION
//
// It follows docs/native-link.md and docs/wire.md, and prints what it hears.

import './node-20.js'

import assert from 'node:assert/strict'
import { ECDH, randomBytes } from 'node:crypto'

import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { RLP } from '@ethereumjs/rlp'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { byteStream } from 'it-byte-stream'
import { createLibp2p } from 'libp2p'

/** @import { ByteStream } from 'it-byte-stream' */
/** @typedef {Uint8Array | import('@ethereumjs/rlp').NestedUint8Array} Item */

const MAGIC = Buffer.from('22400891', 'hex')
const Packet = { HELLO: 0, DISCONNECT: 1, PING: 2, PONG: 3, GET_PEERS: 4, PEERS: 5 }
const Flag = { REQUEST: 1, RESPONSE: 2, TRACED: 4 }
const Code = { PING: 0, PONG: 1 }
const TRACE_BYTES = 16 + 8

/** @param {Item} item */
function bytes(item) {
  assert(item instanceof Uint8Array)
  return Buffer.from(item)
}

/** @param {Item} item */
function list(item) {
  assert(Array.isArray(item))
  return item
}

/** @param {Item} item */
const number = (item) => BigInt(`0x0${bytes(item).toString('hex')}`)

/** @param {Uint8Array} compressedKey */
function nodeId(compressedKey) {
  const uncompressed = ECDH.convertKey(compressedKey, 'secp256k1', undefined, undefined, 'uncompressed')
  return Buffer.from(uncompressed).subarray(1)
}

/** @param {Uint8Array} payload */
function withLength(payload) {
  const length = Buffer.alloc(4)
  length.writeUInt32BE(payload.length)
  return Buffer.concat([length, payload])
}

/** @type {(stream: ByteStream, length: number) => Promise<Buffer>} */
const read = async (stream, length) => Buffer.from((await stream.read({ bytes: length })).subarray())

/** @param {ByteStream} stream */
const readWithLength = async (stream) => read(stream, (await read(stream, 4)).readUInt32BE())

/** @type {(control: ByteStream, packet: import('@ethereumjs/rlp').Input) => Promise<void>} */
const sendPacket = (control, packet) => control.write(Buffer.concat([MAGIC, withLength(RLP.encode(packet))]))

/**
 * Waits for a packet of one type and gives its fields, answering the peer's questions meanwhile.
 * A Disconnect ends the program.
 *
 * @param {ByteStream} control
 * @param {number} wanted
 */
async function receivePacket(control, wanted) {
  for (;;) {
    assert.deepEqual(await read(control, 4), MAGIC)
    const [first, ...fields] = list(RLP.decode(await readWithLength(control)))
    const type = Number(number(first))
    if (type === Packet.DISCONNECT) {
      console.log(`Disconnect ${number(fields[0])}`)
      process.exit()
    }
    if (type === wanted) return fields
    assert(type === Packet.PING || type === Packet.GET_PEERS, `a packet of type ${type} came unasked`)
    await sendPacket(control, [type === Packet.PING ? Packet.PONG : Packet.PEERS])
  }
}

/** @type {(stream: ByteStream, flags: number, code: number, id: number, value: bigint) => Promise<void>} */
function sendMessage(stream, flags, code, id, value) {
  const header = Buffer.alloc(7)
  header.writeUInt8(flags)
  header.writeUInt16BE(code, 1)
  header.writeUInt32BE(id, 3)
  const trace = randomBytes(flags & Flag.TRACED ? TRACE_BYTES : 0)
  return stream.write(withLength(Buffer.concat([header, trace, RLP.encode([value])])))
}

/** @type {(stream: ByteStream, role: number, code: number) => Promise<{ id: number, value: bigint }>} */
async function receiveMessage(stream, role, code) {
  const message = await readWithLength(stream)
  assert.deepEqual([message[0] & ~Flag.TRACED, message.readUInt16BE(1)], [role, code])
  const [value] = list(RLP.decode(message.subarray(7 + (message[0] & Flag.TRACED ? TRACE_BYTES : 0))))
  return { id: message.readUInt32BE(3), value: number(value) }
}

/** @param {ByteStream} stream */
async function play(stream) {
  const ping = await receiveMessage(stream, Flag.REQUEST, Code.PING)
  await sendMessage(stream, Flag.RESPONSE, Code.PONG, ping.id, ping.value)
  console.log(`answered Ping(${ping.value})`)

  for (const [index, value] of [0n, 7n, 2n ** 64n - 1n].entries()) {
    await sendMessage(stream, Flag.REQUEST | (index === 1 ? Flag.TRACED : 0), Code.PING, index + 1, value)
    const pong = await receiveMessage(stream, Flag.RESPONSE, Code.PONG)
    console.log(`Pong(${pong.value}) for request ${pong.id}`)
  }
}

const [address, version] = [multiaddr(process.argv[2]), Number(process.argv[3])]
const privateKey = await generateKeyPair('secp256k1')
const node = await createLibp2p({
  privateKey,
  transports: [tcp()],
  connectionEncrypters: [noise()],
  streamMuxers: [yamux()],
})
const connection = await node.dial(address)

const control = byteStream(await connection.newStream('/ghostloom/1'))
await sendPacket(control, [Packet.HELLO, 1, 'js-libp2p', [['pingpong', version]], 0, nodeId(privateKey.publicKey.raw)])
const [linkVersion, , capabilities, port, id] = await receivePacket(control, Packet.HELLO)
assert(connection.remotePeer.publicKey)
assert.deepEqual(bytes(id), nodeId(connection.remotePeer.publicKey.raw))
const offered = list(capabilities).map(list).map(([name, version]) => `${bytes(name)}/${number(version)}`)
console.log(`Hello ${number(linkVersion)} ${offered} ${number(port)} ${bytes(id).toString('hex')}`)

if (!offered.includes(`pingpong/${version}`)) await receivePacket(control, Packet.DISCONNECT)

const session = byteStream(await connection.newStream(`/ghostloom/cap/pingpong/${version}`))
await play(session)

await sendPacket(control, [Packet.PING])
await receivePacket(control, Packet.PONG)
console.log('Pong on the control stream')
await sendPacket(control, [Packet.GET_PEERS])
console.log(`${(await receivePacket(control, Packet.PEERS)).length} peers`)

await session.unwrap().closeWrite()
await receivePacket(control, Packet.DISCONNECT)
