import { randomBytes } from 'node:crypto'
import { createSecureContext } from 'node:tls'
import { createDeflate, gzip } from 'node:zlib'
import { MiB, KiB } from '../../src/units.js'

/** What a recorded server does besides answering. Both functions are given the minutes since its start. */
export interface Workload {
  onRequest?: (minute: number, id: number) => void
  requestsPerSecond?: (minute: number) => number
}

const kept: unknown[] = []
const cache = new Map<number, unknown>()

/** Ordinary objects of about `bytes` on the heap. */
function objects (bytes: number): unknown {
  return Array.from({ length: Math.ceil(bytes / 256) }, () => ({ at: Date.now(), text: randomBytes(96).toString('hex') }))
}

function keepNewest (count: number, id: number, value: unknown): void {
  cache.set(id, value)
  cache.delete(id - count)
}

function keepFor (seconds: number, value: unknown): void {
  setTimeout(() => value, seconds * 1000)
}

function memoize (key: number, bytes: number): void {
  if (!cache.has(key)) cache.set(key, objects(bytes))
}

/** Gathers 70 MiB for two minutes in every seven, then drops it. */
function batchJob (minute: number, id: number): void {
  if (minute % 7 > 5) cache.set(id, objects(20 * KiB))
  else cache.clear()
}

function burstOfBuffers (): void {
  keepFor(1, Buffer.alloc(128 * KiB, 1))
}

const bursts = (minute: number): number => minute % 4 < 0.6 ? 100 : 8

/** The name of each workload starts with its label: `healthy`, or `leak` and the kind. */
export const workloads: Readonly<Record<string, Workload>> = {
  'healthy-idle': { requestsPerSecond: () => 0.5 },
  'healthy-lru-cache': { onRequest: (_, id) => keepNewest(15_000, id, objects(6 * KiB)) },
  'healthy-late-cache': { onRequest: (minute, id) => minute > 15 && keepNewest(10_000, id, objects(6 * KiB)) },
  'healthy-random-key-cache': { onRequest: () => memoize(Math.floor(Math.random() * 8000), 10 * KiB) },
  'healthy-skewed-key-cache': { onRequest: () => memoize(Math.floor(5000 ** Math.random()), 12 * KiB) },
  'healthy-ttl-buffer-cache': { onRequest: () => keepFor(360, Buffer.alloc(8 * KiB, 1)) },
  'healthy-flushed-cache': { onRequest: (_, id) => id % 11_000 === 0 ? cache.clear() : cache.set(id, objects(4 * KiB)) },
  'healthy-batch-job': { onRequest: batchJob },
  'healthy-rising-traffic': {
    onRequest: () => keepFor(5, [objects(4 * KiB), Buffer.alloc(16 * KiB, 1)]),
    requestsPerSecond: (minute) => 5 + 2 * minute
  },
  'healthy-promoted-buffers': { onRequest: () => keepFor(30, Buffer.alloc(4 * KiB, 1)) },
  'healthy-gzip': { onRequest: () => gzip(randomBytes(2 * KiB), () => {}), requestsPerSecond: bursts },
  'healthy-three-steps': { onRequest: (minute) => memoize(Math.min(3, Math.floor(minute / 9)), minute < 9 ? 0 : 20 * MiB) },
  'healthy-busy': { onRequest: () => Buffer.alloc(16 * KiB, 1), requestsPerSecond: () => 500 },
  'healthy-promoting': { onRequest: () => keepFor(1, objects(16 * KiB)) },
  'leak-heap-brisk': { onRequest: () => kept.push(objects(10 * KiB)) },
  'leak-heap-fast': { onRequest: () => kept.push(new Array(20_000).fill(0.5)) },
  'leak-external-brisk': { onRequest: () => kept.push(Buffer.alloc(10 * KiB, 1)) },
  'leak-external-fast': { onRequest: () => kept.push(Buffer.alloc(160 * KiB, 1)) },
  'leak-heap-late': { onRequest: (minute) => minute > 15 && kept.push(objects(2.7 * KiB)) },
  'leak-heap-slow': { onRequest: (_, id) => id % 2 === 0 && kept.push(objects(256)) },
  'leak-heap-under-batches': { onRequest: (minute, id) => { batchJob(minute, id); kept.push(objects(KiB)) } },
  'leak-heap-under-bursts': { onRequest: () => { burstOfBuffers(); kept.push(objects(KiB)) }, requestsPerSecond: bursts },
  'leak-external-under-bursts': {
    onRequest: (_, id) => { burstOfBuffers(); if (id % 6 === 0) kept.push(Buffer.alloc(16 * KiB, 1)) },
    requestsPerSecond: bursts
  },
  'leak-external-stops': { onRequest: (minute, id) => minute < 25 && id % 6 === 0 && kept.push(Buffer.alloc(16 * KiB, 1)) },
  'leak-native-late': { onRequest: (minute, id) => minute > 10 && id % 8 === 0 && kept.push(createSecureContext()) },
  'leak-external-zlib-streams': { onRequest: (_, id) => id % 100 === 0 && kept.push(createDeflate().on('data', () => {})) }
}
