#!/usr/bin/env bash
# Starts this host's part of a cluster, listening only on the address given.
#   cluster/host.sh scheduler MY_ADDRESS [PORT]
#   cluster/host.sh worker MY_ADDRESS SCHEDULER_URL [THREADS]
# It uses TLS if tls.env from certificates.sh has been sourced.
set -euo pipefail
protocol=tcp
if [ -n "${DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION:-}" ]; then protocol=tls; fi
common=(--protocol "$protocol" --host "${2:?give the address of this host}" --no-dashboard --dashboard-address "$2:0")
case "$1" in
  scheduler) exec dask scheduler "${common[@]}" --port "${3:-8786}" ;;
  worker)
    # A worker that was cut off for long is dropped by the scheduler, and must join afresh.
    trap 'kill "$worker" 2>/dev/null; exit' TERM INT
    while true; do
      dask worker "${common[@]}" --nthreads "${4:-0}" --no-nanny --death-timeout 60 "${3:?give the scheduler}" &
      worker=$!
      wait "$worker" || true
      sleep 2
    done
    ;;
  *) echo "expected scheduler or worker, not $1" >&2; exit 2 ;;
esac
