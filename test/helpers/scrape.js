'use strict'

/** Prometheus text as an object of series and values, without the default prefix. */
function parseMetrics (text) {
  const lines = [...text.matchAll(/^(?:fastify_memory_)?(\w.*) (\S+)$/gm)]
  return Object.fromEntries(lines.map(([, series, value]) => [series, Number(value.replace('+Inf', 'Infinity'))]))
}

async function scrape (app) {
  return parseMetrics((await app.inject('/metrics')).body)
}

module.exports = { parseMetrics, scrape }
