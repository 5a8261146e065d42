'use strict'

const { readFileSync } = require('node:fs')
const { join } = require('node:path')
const t = require('tap')
const YAML = require('yaml')
const { alertRules } = require('../../build/scripts/monitoring/alerts.js')
const { CONFIG } = require('../../build/scripts/monitoring/config.js')
const { monitoringFiles } = require('../../build/scripts/monitoring/files.js')
const { SCENARIOS } = require('../../build/scripts/monitoring/scenarios.js')
const { FAMILIES } = require('../../dist/src/metrics/families.js')
const { buildApp } = require('../helpers/app.js')
const { needs } = require('../helpers/programs.js')
const { readProjectFile, run } = require('../helpers/prometheus.js')

const FILES = monitoringFiles(CONFIG)
const ALERTS = alertRules(CONFIG)
const ALERTMANAGER = 'monitoring/alertmanager/alertmanager.yml'
const generate = (...args) => run(process.execPath, ['build/scripts/monitoring/generate.js', ...args], { env: { ...process.env, NODE_OPTIONS: '' } })

t.test('the committed files are up to date', async (t) => {
  for (const [name, text] of Object.entries(FILES)) t.ok(readProjectFile(`monitoring/${name}`) === text, `${name}; if not, npm run monitoring`)
})

t.test('generating for another prefix and runbook equals replacing their text', async (t) => {
  const out = t.testdir()
  const runbookUrl = 'https://wiki.example/memory'
  t.equal(generate('--prefix', 'shop_', '--runbook-url', runbookUrl, '--out', out).status, 0)
  for (const [name, text] of Object.entries(FILES)) {
    t.ok(readFileSync(join(out, name), 'utf8') === text.replaceAll('fastify_memory_', 'shop_').replaceAll(CONFIG.runbookUrl, runbookUrl), name)
  }
})

t.test('the generator names a wrong argument', async (t) => {
  for (const [argument, output] of [['--prefix=my-app', /metrics\.prefix must be/], ['--runbook-url=wiki', /--runbook-url must be/], ['--prefx=a', /--prefx/]]) {
    t.match(generate('--out', t.testdirName, argument), { status: 1, output })
  }
})

t.test('rules and dashboard use only metrics that the plugin has', async (t) => {
  const known = FAMILIES.map(({ name }) => name)
  const used = [...Object.values(FILES).join().matchAll(/(?<!:)fastify_memory_(\w+)/g)].map(([, name]) => name.replace(/_(sum|count|bucket)$/, ''))
  t.ok(used.length > 0)
  t.same(used.filter((name) => !known.includes(name)), [])
})

t.test('every alert has a scenario that fires it, a runbook section and a row in the manual', async (t) => {
  const fired = SCENARIOS.flatMap(({ fires = [] }) => fires.map(({ alert }) => `FastifyMemory${alert}`))
  const anchors = [...readProjectFile('docs/runbook.md').matchAll(/^## (\w+)$/gm)].map(([, title]) => `#${title.toLowerCase()}`)
  const manual = readProjectFile('docs/monitoring.md')
  for (const { alert, labels, annotations, for: hold } of ALERTS) {
    const { hash } = new URL(annotations.runbook_url)
    t.ok(fired.includes(alert), `${alert} fires`)
    t.ok(anchors.includes(hash), `${hash} is in the runbook`)
    t.ok(manual.includes(`(runbook.md${hash}) | ${labels.severity} | ${hold} |`), `${alert} is in the manual`)
  }
})

t.test('each alert fires, and is silent on its healthy look-alikes', needs('promtool'), async (t) => {
  const { status, output } = run('promtool', ['test', 'rules', 'monitoring/prometheus/rules.test.yml'])
  t.equal(status, 0, 'promtool test rules', { output })
})

t.test('promtool accepts the configuration, and the PrometheusRule has the same rules', needs('promtool'), async (t) => {
  const { spec } = YAML.parse(FILES['kubernetes/prometheus-rule.yml'])
  t.same(spec, YAML.parse(FILES['prometheus/rules.yml']))
  t.match(run('promtool', ['check', 'config', 'monitoring/prometheus/prometheus.yml']), { status: 0, output: /\d+ rules found/ })
})

t.test('critical alerts page and warnings file a ticket', needs('amtool'), async (t) => {
  t.equal(run('amtool', ['check-config', ALERTMANAGER]).status, 0)
  const receiver = (severity) => run('amtool', ['config', 'routes', 'test', `--config.file=${ALERTMANAGER}`, `severity=${severity}`]).stdout.trim()
  t.same(['critical', 'warning'].map(receiver), ['page', 'ticket'])
})

t.test('inhibitions name alerts that exist, and never mute a page', async (t) => {
  const severities = (matchers) => /"FastifyMemory\(?([\w|]+)/.exec(matchers[0])[1].split('|')
    .map((name) => ALERTS.find(({ alert }) => alert === `FastifyMemory${name}`)?.labels.severity)
  for (const rule of YAML.parse(readProjectFile(ALERTMANAGER)).inhibit_rules) {
    t.notOk(severities(rule.source_matchers).includes(undefined))
    t.ok(severities(rule.target_matchers).every((severity) => severity === 'warning'))
    t.same(rule.equal, [...CONFIG.serviceLabels, 'instance'])
  }
})

t.test('the panels of the dashboard follow its variables and do not overlap', async (t) => {
  const { panels } = JSON.parse(FILES['grafana/dashboards/fastify-arena.json'])
  t.same(panels.slice(0, 2).map(({ title }) => title), ['Verdict', 'Time to exhaustion'])
  t.equal(new Set(panels.map(({ id }) => id)).size, panels.length)
  const cells = panels.flatMap(({ gridPos: { x, y, w, h } }) => Array.from({ length: w * h }, (_, at) => `${x + at % w},${y + Math.floor(at / w)}`))
  t.equal(new Set(cells).size, cells.length)
  for (const { title, datasource, targets } of panels.filter(({ type }) => type !== 'row')) {
    t.ok(datasource.uid === '$datasource' && targets.every(({ expr }) => expr.includes('job=~"$job", instance=~"$instance"')), title)
  }
})

t.test('the manual has the right count of series', async (t) => {
  const app = await buildApp(t)
  for (let route = 0; route < 200; route++) app.get(`/${route}`, async (request) => request.arena.alloc(8))
  await app.ready()
  // Each limit adds three, and which there are depends on the machine.
  const count = async () => (await app.memory.registry.metrics()).match(/^fastify_memory_(?!.*source=)/gm).length
  const fixed = await count()
  for (let route = 0; route < 200; route++) await app.inject(`/${route}`)
  const manual = readProjectFile('docs/monitoring.md')
  t.match(manual, `| Allocators, growth and pressure | ${fixed} |`)
  t.match(manual, `| Each route that has allocated | ${(await count() - fixed) / 200} |`)
})
