import { geometricMean, printTable } from '../lib/summary.js'
import { JOBS } from './jobs.js'
import { WORKLOADS } from './workloads.js'

export interface Sample { rate: number, p99Ms: number, cpuMicroseconds: number, gcMicroseconds: number, peakRssMiB: number }

/** The median of one figure. NaN if it was not measured. */
export type Measure = (scenario: string, way: string, key?: keyof Sample) => number

type Row = [name: string, ratio: number, bound: 'at least' | 'at most' | 'control', target: number]

export function printTargets (measure: Measure): void {
  const against = (scenario: string, ways: string[], key?: keyof Sample): number =>
    measure(scenario, 'arena', key) / Math.max(...ways.map((way) => measure(scenario, way, key)))
  const workloads = (ways: string[], key?: keyof Sample): number[] => Object.keys(WORKLOADS).map((scenario) => against(scenario, ways, key))
  const cost = (large: string, small: string): number => measure(large, 'arena', 'cpuMicroseconds') / measure(small, 'arena', 'cpuMicroseconds')
  const plain = workloads(['Buffer.alloc', 'allocUnsafe'])

  const rows: Row[] = [
    ['four workloads against the better of alloc and allocUnsafe', geometricMean(plain), 'at least', 2.5],
    ['the worst of those four', Math.min(...plain), 'at least', 1.3],
    ['four workloads against the limit', geometricMean(workloads(['limit'])), 'at least', 0.8],
    ...['typedarray-pool', '@thi.ng/malloc'].map((pool): Row => [`four workloads against ${pool}`, geometricMean(workloads([pool])), 'at least', 0.9]),
    ['GC time against Buffer.alloc', geometricMean(workloads(['Buffer.alloc'], 'gcMicroseconds')), 'at most', 0.25],
    ['peak RSS against Buffer.alloc', geometricMean(workloads(['Buffer.alloc'], 'peakRssMiB')), 'at most', 0.7],
    ['JSON route against bare Fastify', against('JSON', ['bare']), 'at least', 0.97],
    ['bare Fastify against itself', measure('JSON', 'bare, again') / measure('JSON', 'bare'), 'control', 1],
    ...Object.entries(JOBS).flatMap(([job, { ways }]) => Object.keys(ways).filter((way) => way !== 'arena')
      .map((way): Row => [`${job} against ${way}`, against(job, [way]), 'at least', 1])),
    ['CPU a request at ten times the connections', cost('320 connections', '32 connections'), 'at most', 1.3],
    ['CPU a request at ten times the routes', cost('200 routes', '20 routes'), 'at most', 1.3]
  ]
  printTable('Targets', ['', 'ratio', 'target', ''], rows.filter(([, ratio]) => !Number.isNaN(ratio)).map(([name, ratio, bound, target]) =>
    [name, ratio.toFixed(2), `${bound} ${target}`, bound === 'control' ? '' : (bound === 'at least' ? ratio >= target : ratio <= target) ? 'met' : 'missed']))
}
