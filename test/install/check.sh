#!/usr/bin/env bash
# Installs the package into empty folders, from its tarball and from a git URL, and uses it under Node 20.
# The git install takes the last commit.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
server=
trap '[ -z "$server" ] || kill "$server"; wait; rm -rf "$scratch"' EXIT

unset "${!PUTGATE_@}" "${!npm_@}"
export XDG_CACHE_HOME=$scratch/cache WRANGLER_SEND_METRICS=false WRANGLER_HIDE_BANNER=true
quietly=(--no-audit --no-fund --loglevel=error --prefer-offline)

if [[ $(node --version) != v20.* ]]; then
  npm install "${quietly[@]}" --prefix "$scratch/node20" node@20.20.2
  PATH=$scratch/node20/node_modules/node/bin:$PATH
fi
own_node=$(node --version)

check() {
  echo "--- $1"
  mkdir "$scratch/$1" && cd "$scratch/$1"
  npm install "${quietly[@]}" "$2"
  local putgate=node_modules/.bin/putgate

  $putgate serve --port 0 >serve.log 2>&1 &
  server=$!
  until grep -q 'Ctrl-C' serve.log; do
    kill -0 "$server" || { cat serve.log; exit 1; }
    sleep 0.2
  done
  grep 'Your own node is unchanged' serve.log
  [[ $(node --version) == "$own_node" && ! -e node_modules/.bin/node ]]

  bash -c "$(grep '^ *curl ' serve.log)" | grep '200 OK'
  head -c 6000000 /dev/urandom >large.bin
  $putgate put large.bin demo --part-size 5MiB
  $putgate get demo/large.bin - | cmp - large.bin

  cp "$checkout/test/install/consumer/"* .
  node presign.mjs
  node app.mjs
  "$checkout/node_modules/.bin/tsc" --project .
  $putgate init gateway --region enam --region europe=weur:eu >/dev/null
  $putgate deploy --config gateway/wrangler.toml --dry-run >deploy.log 2>&1 || { cat deploy.log; exit 1; }

  kill "$server"
  wait "$server"
  server=
}

cd "$checkout"
npm pack --loglevel=error --pack-destination "$scratch" >/dev/null
check tarball "$scratch"/putgate-*.tgz
check git "git+file://$checkout"
echo 'Both installs work.'
