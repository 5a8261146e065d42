import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parseArgs } from 'node:util'
import { settingsFrom } from '../../plugins/options.js'
import { CONFIG } from './config.js'
import { monitoringFiles } from './files.js'

const USAGE = 'Usage: npm run monitoring [-- --prefix PREFIX --runbook-url URL --out FOLDER]'

function generate (): void {
  const { values } = parseArgs({ options: { prefix: { type: 'string' }, 'runbook-url': { type: 'string' }, out: { type: 'string' } } })
  const { prefix = CONFIG.prefix, 'runbook-url': runbookUrl = CONFIG.runbookUrl, out = join(__dirname, '../../../monitoring') } = values
  // Throws for a prefix that the plugin would refuse.
  settingsFrom({ metrics: { prefix } })
  if (!/^https?:\/\/[^\s#{}]+$/.test(runbookUrl)) throw new Error(`--runbook-url must be an http or https address without a fragment, not ${runbookUrl}.`)
  for (const [name, text] of Object.entries(monitoringFiles({ ...CONFIG, prefix, runbookUrl }))) {
    const path = join(out, name)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, text)
    console.log(path)
  }
}

try {
  generate()
} catch (error) {
  console.error(`${(error as Error).message}\n${USAGE}`)
  process.exitCode = 1
}
