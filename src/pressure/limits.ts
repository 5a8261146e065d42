import { readFileSync } from 'node:fs'
import { totalmem } from 'node:os'
import { getHeapStatistics } from 'node:v8'
import { resourceLimits } from 'node:worker_threads'
import { MiB } from '../units.js'
import { type CgroupReading, asLimit } from './cgroup.js'

export type LimitSource = 'container' | 'heap' | 'configured'

export interface Limit {
  source: LimitSource
  limitBytes: number
  usedBytes: number
  ratio: number
}

export interface ProcessReading {
  rss: number
  heapUsed: number
  heapAfterMajorGc?: number | undefined
}

export interface LimitFacts {
  cgroup: CgroupReading | undefined
  /** `process.constrainedMemory()`, for where the cgroup's files cannot be read. It may be a soft limit. */
  constrainedBytes: number | undefined
  heapLimitBytes: number
  configuredBytes: number | undefined
}

/** Every limit that the process has, and how much of it is used. */
export function limitsOf ({ rss, heapUsed, heapAfterMajorGc }: ProcessReading, facts: LimitFacts): Limit[] {
  const limit = (source: LimitSource, limitBytes: number | undefined, usedBytes: number): Limit[] =>
    limitBytes === undefined || limitBytes === Infinity ? [] : [{ source, limitBytes, usedBytes, ratio: usedBytes / limitBytes }]
  return [
    ...limit('container', facts.cgroup?.limitBytes ?? asLimit(facts.constrainedBytes), facts.cgroup?.usedBytes ?? rss),
    // V8 collects before it gives up, so only what survived the last full collection counts.
    ...limit('heap', facts.heapLimitBytes, Math.min(heapUsed, heapAfterMajorGc ?? heapUsed)),
    ...limit('configured', facts.configuredBytes, rss)
  ]
}

/**
 * V8's `heap_size_limit` includes the young generation, up to 192 MiB, but it is the old one that runs out.
 * Where its size was given, that is the limit.
 */
export function heapLimitBytes (flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`): number {
  const flagMiB = [...flags.matchAll(/--max[-_]old[-_]space[-_]size[= ](\d+)/g)].at(-1)?.[1]
  const percent = [...flags.matchAll(/--max[-_]old[-_]space[-_]size[-_]percentage[= ]([\d.]+)/g)].at(-1)?.[1]
  const shareMiB = Math.floor(Math.min(totalmem(), asLimit(process.constrainedMemory()) ?? Infinity) / MiB * Number(percent) / 100)
  const oldMiB = percent === undefined ? Number(flagMiB ?? resourceLimits.maxOldGenerationSizeMb ?? 0) : shareMiB
  return Math.min(getHeapStatistics().heap_size_limit, oldMiB > 0 ? oldMiB * MiB : Infinity)
}

export function readSystemFile (path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return undefined
  }
}
