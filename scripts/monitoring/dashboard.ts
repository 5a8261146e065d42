import * as common from '@grafana/grafana-foundation-sdk/common'
import * as grafana from '@grafana/grafana-foundation-sdk/dashboard'
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus'
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat'
import { PanelBuilder as ChartBuilder } from '@grafana/grafana-foundation-sdk/timeseries'
import type { Config } from './config.js'
import { type Panel, layout } from './panels.js'

const GRID_COLUMNS = 24
const DATASOURCE = { type: 'prometheus', uid: '$datasource' }

function targets ({ queries }: Panel): DataqueryBuilder[] {
  return Object.entries(queries).map(([legend, expr], index) =>
    new DataqueryBuilder().datasource(DATASOURCE).refId(String.fromCharCode(65 + index)).expr(expr).legendFormat(legend))
}

function describe (builder: StatBuilder | ChartBuilder, { title, description, unit, colors, words = [] }: Panel): void {
  builder.title(title).description(description).unit(unit).datasource(DATASOURCE)
  builder.mappings(words.map(([from, to, text]) => ({ type: grafana.MappingType.RangeToText, options: { from, to, result: { text } } })))
  if (colors === undefined) return
  const [base, ...changes] = colors
  const steps = [{ value: null, color: base }, ...changes.map(([value, color]) => ({ value, color }))]
  builder.thresholds(new grafana.ThresholdsConfigBuilder().mode(grafana.ThresholdsMode.Absolute).steps(steps))
}

function stat (panel: Panel): StatBuilder {
  const builder = new StatBuilder().height(4).targets(targets(panel).map((target) => target.instant()))
    .colorMode(common.BigValueColorMode.Background).graphMode(common.BigValueGraphMode.None)
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
  describe(builder, panel)
  return builder
}

function chart (panel: Panel): ChartBuilder {
  const builder = new ChartBuilder().height(8).targets(targets(panel).map((target) => target.range()))
    .axisSoftMin(0).showPoints(common.VisibilityMode.Never)
    .legend(new common.VizLegendOptionsBuilder().showLegend(true).displayMode(common.LegendDisplayMode.List).placement(common.LegendPlacement.Bottom))
    .tooltip(new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi).sort(common.SortOrder.Descending))
  if (panel.colors !== undefined) builder.thresholdsStyle(new common.GraphThresholdsStyleConfigBuilder().mode(common.GraphThresholdsStyleMode.Dashed))
  if (Object.keys(panel.queries).some((legend) => legend.endsWith(' limit'))) {
    builder.overrideByRegexp('.* limit', [{ id: 'custom.lineStyle', value: { fill: 'dash', dash: [10, 10] } }])
  }
  describe(builder, panel)
  return builder
}

function labelVariable (label: string, series: string): grafana.QueryVariableBuilder {
  return new grafana.QueryVariableBuilder(label).datasource(DATASOURCE).query(`label_values(${series}, ${label})`)
    .refresh(grafana.VariableRefresh.OnTimeRangeChanged).sort(grafana.VariableSort.AlphabeticalAsc)
    .multi(true).includeAll(true).current({ text: 'All', value: '$__all' })
}

export function dashboard (config: Config): grafana.Dashboard {
  const requests = `${config.prefix}requests_total`
  const builder = new grafana.DashboardBuilder('Fastify memory').uid('fastify-arena').tags(['fastify', 'memory'])
    .description('Leaks, limits and allocators of services that use fastify-arena.')
    .time({ from: 'now-1h', to: 'now' }).refresh('30s').tooltip(grafana.DashboardCursorSync.Crosshair)
    .link(new grafana.DashboardLinkBuilder('Runbook').type(grafana.DashboardLinkType.Link).url(config.runbookUrl).targetBlank(true))
    .withVariable(new grafana.DatasourceVariableBuilder('datasource').type('prometheus'))
    .withVariable(labelVariable('job', requests))
    // Otherwise "All" would be a pattern that lists every instance.
    .withVariable(labelVariable('instance', `${requests}{job=~"$job"}`).allValue('.+'))

  const { headlines, rows } = layout(config)
  let id = 0
  for (const panel of headlines) builder.withPanel(stat(panel).id(++id).span(GRID_COLUMNS / headlines.length))
  for (const [title, panels] of Object.entries(rows)) {
    builder.withRow(new grafana.RowBuilder(title).id(++id))
    for (const panel of panels) builder.withPanel(chart(panel).id(++id).span(GRID_COLUMNS / panels.length))
  }
  return builder.build()
}
