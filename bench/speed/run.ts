// npm run bench [-- --rounds 5 --seconds 2 --only <pattern> --chart <file.svg>]
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { MiB } from '../../src/units.js'
import { GENERATOR, applyLoad } from '../lib/load.js'
import { ServerProcess } from '../lib/server-process.js'
import { machine, median, printTable, spread } from '../lib/summary.js'
import { drawChart } from './chart.js'
import { SCENARIOS } from './server.js'
import { type Measure, type Sample, printTargets } from './targets.js'

const WARM_UP_SECONDS = 2

async function sample (scenario: string, way: string, seconds: number): Promise<Sample & { answer: string }> {
  const { connections = 32, bodyBytes } = SCENARIOS[scenario]!
  const server = await ServerProcess.start(join(__dirname, 'server.js'), [scenario, way])
  try {
    const upload = bodyBytes === undefined ? {} : { method: 'POST', body: 'x'.repeat(bodyBytes), headers: { 'content-type': 'application/octet-stream' } }
    const answer = await (await fetch(server.origin, upload)).text()
    await applyLoad(server.origin, { connections, bodyBytes, seconds: WARM_UP_SECONDS })
    const before = await server.ask()
    const load = await applyLoad(server.origin, { connections, bodyBytes, seconds })
    const after = await server.ask()
    return {
      answer,
      rate: load.requests / load.seconds,
      p99Ms: load.p99Ms,
      cpuMicroseconds: (after.cpuMicroseconds - before.cpuMicroseconds) / load.requests,
      gcMicroseconds: (after.gcMicroseconds - before.gcMicroseconds) / load.requests,
      peakRssMiB: after.peakRssBytes / MiB
    }
  } finally {
    await server.stop()
  }
}

/** The ways take turns, in a new process each time, and the order moves on by one each round. */
async function runScenario (scenario: string, ways: string[], rounds: number, seconds: number): Promise<Map<string, Sample[]>> {
  const samples = new Map(ways.map((way) => [way, new Array<Sample>()]))
  const answers = new Set<string>()
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < ways.length; turn++) {
      const way = ways[(round + turn) % ways.length]!
      const { answer, ...figures } = await sample(scenario, way, seconds)
      samples.get(way)!.push(figures)
      if (answers.add(answer).size > 1) throw new Error(`${way} gives another answer than the rest in ${scenario}`)
    }
  }
  return samples
}

function printScenario (scenario: string, samples: Map<string, Sample[]>): void {
  const columns = [['rate', 0], ['p99Ms', 1], ['cpuMicroseconds', 1], ['gcMicroseconds', 2], ['peakRssMiB', 0]] as const
  printTable(scenario, ['', 'requests/s', 'p99 ms', 'CPU µs', 'GC µs', 'peak RSS MiB'], [...samples].map(([way, all]) => [way, ...columns.map(([key, digits]) => {
    const values = all.map((each) => each[key])
    return `${median(values).toFixed(digits)} ±${Math.round(spread(values) * 100 || 0)}%`
  })]))
}

async function main (): Promise<void> {
  const text = { type: 'string' } as const
  const { values } = parseArgs({ options: { rounds: text, seconds: text, only: text, chart: text } })
  const [rounds = 0, seconds = 0] = [values.rounds ?? 5, values.seconds ?? 2].map(Number)
  if (![rounds, seconds].every((value) => Number.isInteger(value) && value > 0 && value <= 60)) throw new Error('--rounds and --seconds take whole numbers from 1 to 60')
  const only = new RegExp(values.only ?? '')
  console.log(`${machine()}. ${GENERATOR}, medians of ${rounds} rounds of ${seconds} s, ± half their range. CPU and GC are for each request.`)

  const results = new Map<string, Map<string, Sample[]>>()
  for (const [scenario, { ways }] of Object.entries(SCENARIOS)) {
    const chosen = Object.keys(ways).filter((way) => only.test(`${scenario}: ${way}`))
    if (chosen.length === 0) continue
    results.set(scenario, await runScenario(scenario, chosen, rounds, seconds))
    printScenario(scenario, results.get(scenario)!)
  }
  const measure: Measure = (scenario, way, key = 'rate') => median(results.get(scenario)?.get(way)?.map((each) => each[key]) ?? [])
  printTargets(measure)
  if (values.chart !== undefined) writeFileSync(values.chart, drawChart(measure))
}

main().catch((error: Error) => {
  console.error(error.message)
  process.exitCode = 1
})
