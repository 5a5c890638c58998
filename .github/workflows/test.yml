name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    # The boards' firmware is built from Debian's sources.
    container:
      image: debian:bookworm
      options: --privileged # the tests of LSL make network namespaces
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    env:
      BROWLINE_TEST_DATA: /test-data
    steps:
      - name: Install what the checkout and make need
        run: apt-get update && apt-get install -y --no-install-recommends ca-certificates curl git make
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # a test deploys over the first release
      - name: Trust the checkout, which another user owns
        run: git config --global --add safe.directory '*'
      # GitHub sets CI, so tests fail without these. CONTRIBUTING.md says what the archive holds.
      - name: Fetch the public recordings
        env:
          URL: ${{ vars.TEST_DATA_URL }}
        run: |
          mkdir "$BROWLINE_TEST_DATA"
          curl --fail --silent --show-error --location "${URL:?Set the repository variable TEST_DATA_URL}" \
            | tar --extract --gzip --directory "$BROWLINE_TEST_DATA"
      - run: make test
