# `make run` and `make test` do all the set-up. See the README.

SHARED := ../shared
CONFORM := $(SHARED)/conformance/conform
TARGET := $(or $(CARGO_TARGET_DIR),target)
CARGO := scripts/cargo

.PHONY: run build test lint interop bench

run:
	$(CARGO) run --locked --release --bin ghostloom -- --dev

build:
	$(CARGO) build --locked --release --bin ghostloom

# Tests named shared_* read other projects' test data, which is not in this repository.
ifneq ($(wildcard $(CONFORM)),)
test:
	$(CARGO) test --locked --workspace --no-fail-fast
	$(CONFORM) replay $(TARGET)/debug/ghostloom wide reorg invalid mempool
	$(CONFORM) sdk $(TARGET)/debug/ghostloom
else ifdef CI
test:
	@echo "$(SHARED) is missing, and CI must run the vector and conformance suites" >&2; exit 1
else
test:
	$(CARGO) test --locked --workspace --no-fail-fast -- --skip shared_
	@echo "Left out, because $(SHARED) is missing: the vector tests (shared_*), conform replay and conform sdk."
endif

lint:
	cargo fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --workspace --no-deps
	shellcheck scripts/* .ci/run

# These two need kaspad 2.1.0 on the PATH: cargo install --locked kaspad@2.1.0
interop: build
	$(CONFORM) interop $(TARGET)/release/ghostloom sync-from sync-to relay-blocks relay-txs
	$(CARGO) test --locked --workspace --test nodes -- --ignored

bench:
	$(CARGO) build --locked --release --workspace --bins
	$(CONFORM) bench $(TARGET)/release/ghostloom
	$(TARGET)/release/bench-wallets $(TARGET)/release/ghostloom kaspad
