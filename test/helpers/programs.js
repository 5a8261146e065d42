'use strict'

const { existsSync } = require('node:fs')
const { delimiter, join } = require('node:path')

const DEBIAN_PACKAGES = { promtool: 'prometheus', amtool: 'prometheus-alertmanager' }

/** The full path of a program on PATH. */
function findProgram (name) {
  return process.env.PATH.split(delimiter).map((folder) => join(folder, name)).find(existsSync)
}

/** Options for `t.test`: skips with advice when a program is missing, and throws instead under CI. */
function needs (...names) {
  const missing = names.filter((name) => findProgram(name) === undefined)
  if (missing.length === 0) return {}
  const packages = new Set(missing.map((name) => DEBIAN_PACKAGES[name] ?? name))
  const advice = `needs ${missing.join(', ')} on PATH (Debian: apt-get install ${[...packages].join(' ')})`
  if (process.env.CI) throw new Error(advice)
  console.error(`skipped: ${advice}`)
  return { skip: advice }
}

module.exports = { findProgram, needs }
