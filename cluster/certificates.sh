#!/usr/bin/env bash
# Makes a private authority and one certificate for a cluster, and the settings that make dask require them.
#   cluster/certificates.sh FOLDER; then, on every host: source FOLDER/tls.env
set -euo pipefail
umask 077
mkdir "$1"
cd "$1"
key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)
openssl req -x509 "${key[@]}" -days 365 -subj /CN=sir-sweep-authority -keyout authority.key -out authority.pem \
  -addext keyUsage=critical,keyCertSign 2>/dev/null
openssl req -x509 "${key[@]}" -days 365 -subj /CN=sir-sweep -keyout member.key -out member.pem \
  -CA authority.pem -CAkey authority.key -addext basicConstraints=CA:FALSE 2>/dev/null
rm authority.key  # nobody else can now be admitted
{
  echo 'export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True'
  printf 'export DASK_DISTRIBUTED__COMM__TLS__CA_FILE=%q\n' "$PWD/authority.pem"
  for role in SCHEDULER WORKER CLIENT; do
    printf 'export DASK_DISTRIBUTED__COMM__TLS__%s__CERT=%q\n' "$role" "$PWD/member.pem"
    printf 'export DASK_DISTRIBUTED__COMM__TLS__%s__KEY=%q\n' "$role" "$PWD/member.key"
  done
} > tls.env
