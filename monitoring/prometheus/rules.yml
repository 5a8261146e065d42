# Written by `npm run monitoring` from scripts/monitoring/.
groups:
  - name: fastify-arena.records
    interval: 1m
    rules:
      - record: job:fastify_memory_instances:count
        expr: count by (cluster, namespace, job) (fastify_memory_requests_total)
      - record: job:fastify_memory_leaking_instances:count
        expr: sum by (cluster, namespace, job) (max without (kind) (fastify_memory_growing))
      - record: job_kind:fastify_memory_growth_bytes_per_second:max
        expr: max by (cluster, namespace, job, kind) (fastify_memory_growth_bytes_per_second)
      - record: job:fastify_memory_usage_ratio:max
        expr: max by (cluster, namespace, job) (fastify_memory_usage_ratio)
      - record: job:fastify_memory_exhaustion_seconds:min
        expr: min by (cluster, namespace, job) (fastify_memory_exhaustion_seconds)
      - record: job_allocator:fastify_memory_live_bytes:sum
        expr: sum by (cluster, namespace, job, allocator) (fastify_memory_live_bytes)
      - record: job_allocator:fastify_memory_reserved_bytes:sum
        expr: sum by (cluster, namespace, job, allocator) (fastify_memory_reserved_bytes)
      - record: job:fastify_memory_requests:rate
        expr: sum by (cluster, namespace, job) (clamp_min(fastify_memory_requests_total - fastify_memory_requests_total offset 1m, 0)) / 60
      - record: job_reason:fastify_memory_allocation_failures:rate
        expr: sum by (cluster, namespace, job, reason) (clamp_min(fastify_memory_allocation_failures_total - fastify_memory_allocation_failures_total offset 1m, 0)) / 60
      - record: job_route:fastify_memory_request_bytes_sum:gain
        expr: sum by (cluster, namespace, job, method, route) (clamp_min(fastify_memory_request_bytes_sum - fastify_memory_request_bytes_sum offset 1m, 0))
      - record: job_route:fastify_memory_request_bytes_count:gain
        expr: sum by (cluster, namespace, job, method, route) (clamp_min(fastify_memory_request_bytes_count - fastify_memory_request_bytes_count offset 1m, 0))
  - name: fastify-arena.alerts
    interval: 1m
    rules:
      - alert: FastifyMemoryLeak
        expr: |-
          fastify_memory_growth_bytes_per_second{kind!="rss"} * 3600 > 1000000
          and fastify_memory_growing == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} leaks {{ $value | humanize }}B of {{ $labels.kind }} memory an hour."
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryleak
      - alert: FastifyMemoryFastGrowth
        expr: |-
          max without (kind) (fastify_memory_growth_bytes_per_second{kind="rss"}) * 600 > 50000000
          and (resets(fastify_memory_requests_total[15m]) == 0 and fastify_memory_requests_total offset 15m)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} grows by {{ $value | humanize }}B in 10m."
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryfastgrowth
      - alert: FastifyMemoryExhaustionPredicted
        expr: min without (source) (fastify_memory_exhaustion_seconds) < 14400
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} leaks and will reach a memory limit in {{ $value | humanizeDuration }}."
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryexhaustionpredicted
      - alert: FastifyMemoryUsageHigh
        expr: |-
          max without (source) (fastify_memory_usage_ratio) > 0.85
          or (max without (source) (fastify_memory_usage_ratio) and fastify_memory_pressure_level >= 1)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its nearest memory limit."
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryusagehigh
      - alert: FastifyMemoryUsageCritical
        expr: |-
          max without (source) (fastify_memory_usage_ratio) > 0.95
          or (max without (source) (fastify_memory_usage_ratio) and fastify_memory_pressure_level >= 2)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its nearest memory limit."
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryusagecritical
      - alert: FastifyMemoryAllocationFailures
        expr: |-
          (sum without (allocator, reason) (sum_over_time(clamp_min(fastify_memory_allocation_failures_total{reason!="request_limit"} - fastify_memory_allocation_failures_total{reason!="request_limit"} offset 1m, 0)[10m:1m])) >= 5)
          / clamp_min(sum_over_time(clamp_min(fastify_memory_requests_total - fastify_memory_requests_total offset 1m, 0)[10m:1m]), 1)
          > 0.001
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is refused memory for {{ $value | humanizePercentage }} of its requests."
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryallocationfailures
      - alert: FastifyMemoryRouteRegression
        expr: |-
          ((sum_over_time(job_route:fastify_memory_request_bytes_sum:gain[10m]) / (sum_over_time(job_route:fastify_memory_request_bytes_count:gain[10m]) >= 50)) > 262144)
          / ((sum_over_time(job_route:fastify_memory_request_bytes_sum:gain[24h] offset 1h) / (sum_over_time(job_route:fastify_memory_request_bytes_count:gain[24h] offset 1h) >= 50)) > 0)
          > 2
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.method }} {{ $labels.route }} of {{ $labels.job }} peaks at {{ $value | printf "%.1f" }} times its usual memory.'
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryrouteregression
      - alert: FastifyMemoryArenasStuck
        expr: |-
          min_over_time(fastify_memory_arenas_active[30m]) >= min_over_time(fastify_memory_arenas_active[30m] offset 30m) + 5
          and min_over_time(fastify_memory_arenas_active[30m]) > 5 * sum without (outcome) (avg_over_time(clamp_min(fastify_memory_arena_releases_total - fastify_memory_arena_releases_total offset 1m, 0)[30m:1m]) / 60)
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} has had at least {{ $value | printf "%.0f" }} arenas open for 30m, and the number keeps rising.'
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryarenasstuck
      - alert: FastifyMemoryGpaLeaks
        expr: sum_over_time(clamp_min(fastify_memory_gpa_leaks_total - fastify_memory_gpa_leaks_total offset 1m, 0)[1h:1m]) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} lost {{ $value | printf "%.0f" }} gpa blocks without free() in 1h.'
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemorygpaleaks
      - alert: FastifyMemoryShedding
        expr: avg_over_time(clamp_min(fastify_memory_shed_requests_total - fastify_memory_shed_requests_total offset 1m, 0)[2m:1m]) / 60 > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.instance }} refuses {{ $value | printf "%.2f" }} requests a second under memory pressure.'
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryshedding
      - alert: FastifyMemoryInstanceOutlier
        expr: |-
          (process_resident_memory_bytes and (resets(fastify_memory_requests_total[1h]) == 0 and fastify_memory_requests_total offset 1h)) / on (cluster, namespace, job) group_left ()
            quantile by (cluster, namespace, job) (0.5, (process_resident_memory_bytes and (resets(fastify_memory_requests_total[1h]) == 0 and fastify_memory_requests_total offset 1h))) > 1.5
          and process_resident_memory_bytes - on (cluster, namespace, job) group_left ()
            quantile by (cluster, namespace, job) (0.5, (process_resident_memory_bytes and (resets(fastify_memory_requests_total[1h]) == 0 and fastify_memory_requests_total offset 1h))) > 100000000
          and on (cluster, namespace, job) count by (cluster, namespace, job) ((process_resident_memory_bytes and (resets(fastify_memory_requests_total[1h]) == 0 and fastify_memory_requests_total offset 1h))) >= 3
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} uses {{ $value | printf "%.1f" }} times the median memory of {{ $labels.job }}.'
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemoryinstanceoutlier
      - alert: FastifyMemoryMetricsMissing
        expr: |-
          (up and on (cluster, namespace, job, instance) last_over_time(fastify_memory_requests_total[6h]) unless on (cluster, namespace, job, instance) fastify_memory_requests_total)
          or on (cluster, namespace, job) (group by (cluster, namespace, job) (up) and on (cluster, namespace, job) last_over_time(fastify_memory_requests_total[6h]) unless on (cluster, namespace, job) fastify_memory_requests_total)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ or $labels.instance $labels.job }} has given no memory metrics for 10m."
          runbook_url: https://cdn.jsdelivr.net/npm/fastify-arena/docs/runbook.md#fastifymemorymetricsmissing
