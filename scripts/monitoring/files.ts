import { stringify } from 'yaml'
import { alertRules } from './alerts.js'
import type { Config } from './config.js'
import { dashboard } from './dashboard.js'
import { duration } from './promql.js'
import { recordingRules } from './records.js'
import { ruleTests } from './rule-tests.js'

const yaml = (value: object): string =>
  `# Written by \`npm run monitoring\` from scripts/monitoring/.\n${stringify(value, { lineWidth: 0, aliasDuplicateObjects: false })}`

/** The text of every generated file, by its path in monitoring/. */
export function monitoringFiles (config: Config): Record<string, string> {
  // The routes' gains add up only if there is one for each step.
  const interval = duration(config.windowSeconds.step)
  const groups = [{ name: 'fastify-arena.records', interval, rules: recordingRules(config) }, { name: 'fastify-arena.alerts', interval, rules: alertRules(config) }]
  return {
    'prometheus/rules.yml': yaml({ groups }),
    'prometheus/rules.test.yml': yaml(ruleTests(config)),
    'kubernetes/prometheus-rule.yml': yaml({ apiVersion: 'monitoring.coreos.com/v1', kind: 'PrometheusRule', metadata: { name: 'fastify-arena' }, spec: { groups } }),
    'grafana/dashboards/fastify-arena.json': `${JSON.stringify(dashboard(config), null, 2)}\n`
  }
}
