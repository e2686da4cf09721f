# `make run` and `make test` do all the set-up. See the README.

SHARED := ../shared
CONFORM := $(SHARED)/conformance/conform
TARGET := $(or $(CARGO_TARGET_DIR),target)
CARGO := scripts/cargo
JS := integration-tests/js
PYTHON := integration-tests/python/run
SCRIPT_DIFF := --locked --manifest-path tools/script-diff/Cargo.toml --target-dir $(TARGET)/script-diff
PUBLIC_API := --locked --manifest-path tools/public-api/Cargo.toml --target-dir $(TARGET)/public-api

.PHONY: run build dist test test-clients lint check-api record-api record-api-break soak fuzz interop build-bench bench bench-load bench-indexes bench-sync

run:
	$(CARGO) run --locked --release --bin ghostloom -- --dev

build:
	$(CARGO) build --locked --release --bin ghostloom

# An archive and a Debian package, in target/dist. With BINARY=FILE it packs that file, and builds nothing.
dist: $(if $(BINARY),,build)
	scripts/dist $(or $(BINARY),$(TARGET)/release/ghostloom) $(TARGET)/dist

# Tests named shared_* read other projects' test data, which is not in this repository.
# Those that docs/limits.md names are left to scripts/test-limits, which caps their memory.
# The SDK gets a second try: on a busy machine its disconnect() hangs about one time in 30, with kaspad too.
ifneq ($(wildcard $(CONFORM)),)
test:
	$(CARGO) test --locked --workspace --no-fail-fast -- $$(scripts/test-limits --skips)
	scripts/test-limits
	$(MAKE) test-clients
	$(CONFORM) replay $(TARGET)/debug/ghostloom
	$(CONFORM) crash $(TARGET)/debug/ghostloom
	$(CONFORM) sdk $(TARGET)/debug/ghostloom || $(CONFORM) sdk $(TARGET)/debug/ghostloom
	$(CONFORM) stratum $(TARGET)/debug/ghostloom
	$(CONFORM) stratum $(TARGET)/debug/ghostloom --bridge "$(abspath $(TARGET))/debug/ghostloom bridge"
else ifdef CI
test:
	@echo "$(SHARED) is missing, and CI must run the vector and conformance suites" >&2; exit 1
else
test:
	$(CARGO) test --locked --workspace --no-fail-fast -- --skip shared_ $$(scripts/test-limits --skips)
	scripts/test-limits
	$(MAKE) test-clients
	@echo "Left out, because $(SHARED) is missing: the vector tests (shared_*) and conform replay, crash, sdk and stratum."
endif

# Other people's clients, from npm and PyPI, against the debug build that `make test` has made.
test-clients: $(JS)/node_modules/.package-lock.json
	$(CARGO) test --locked --workspace --test outside_clients -- --ignored
	$(PYTHON) test $(TARGET)/debug/ghostloom

$(JS)/node_modules/.package-lock.json: $(JS)/package-lock.json
	npm --prefix $(JS) ci

lint: $(JS)/node_modules/.package-lock.json
	cargo fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	for features in "" http native,stratum; do \
		$(CARGO) clippy --locked -p ghostloom --no-default-features --features "$$features" -- -D warnings || exit; done
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --workspace --no-deps
	cargo fmt --check --manifest-path tools/script-diff/Cargo.toml
	cargo clippy $(SCRIPT_DIFF) -- -D warnings
	cargo fmt --check --manifest-path tools/public-api/Cargo.toml
	cargo clippy $(PUBLIC_API) --all-targets -- -D warnings
	cargo test $(PUBLIC_API)
	$(MAKE) check-api
	shellcheck scripts/* deploy/debian/p* .ci/run $(PYTHON)
	npm --prefix $(JS) run lint
	$(PYTHON) lint

# The public Rust API, against tools/public-api/recorded. Only the last of the three accepts a change that breaks programs.
check-api record-api record-api-break:
	RUSTDOC=$(abspath scripts/rustdoc-json) RUSTDOCFLAGS="-Zunstable-options --output-format=json" \
		$(CARGO) doc --locked --workspace --no-deps --lib
	cargo run $(PUBLIC_API) -- $@

# The full disk is a small tmpfs in a mount namespace, which takes Linux and unshare.
soak: build
	$(TARGET)/release/ghostloom sim --random 1000
	$(CONFORM) crash $(TARGET)/release/ghostloom --kills 200 --flags="--utxoindex --txindex --addrindex --acceptanceindex"
	$(CARGO) test --locked --workspace --test history -- --ignored a_full_disk
	GHOSTLOOM_BINARY=$(abspath $(TARGET))/release/ghostloom $(CARGO) test --locked --workspace --test binary -- --ignored --nocapture flood
	cargo run $(SCRIPT_DIFF)

# Eight targets, each for ten minutes of one core.
fuzz:
	scripts/fuzz

# These two need kaspad 2.1.0 on the PATH: cargo install --locked kaspad@2.1.0
# The second also needs its bridge: cargo install --locked kaspa-stratum-bridge@2.1.0
interop: build
	$(CONFORM) interop $(TARGET)/release/ghostloom
	$(CONFORM) stratum kaspad --bridge "$(abspath $(TARGET))/release/ghostloom bridge"
	$(CARGO) test --locked --workspace --test nodes --test sync -- --ignored

build-bench:
	$(CARGO) build --locked --release --workspace --bin ghostloom --bin bench

bench: build-bench
	$(CONFORM) bench $(TARGET)/release/ghostloom
	$(TARGET)/release/bench wallets $(TARGET)/release/ghostloom kaspad
	$(TARGET)/release/bench stratum $(TARGET)/release/ghostloom stratum-bridge
	$(CARGO) bench --locked -p ghostloom-protocols --bench link
	$(CARGO) bench --locked -p ghostloom-types --bench kernels
	$(TARGET)/release/bench load signatures
	for shape in braid serving; do $(TARGET)/release/bench load $$shape $(TARGET)/release/ghostloom kaspad || exit; done
	$(TARGET)/release/bench load growth $(TARGET)/release/ghostloom

# Ten minutes of full blocks, and then two over ten million outputs in half the memory.
bench-load: build-bench
	$(TARGET)/release/bench load steady $(TARGET)/release/ghostloom
	$(TARGET)/release/bench load steady $(TARGET)/release/ghostloom --seconds 120 --outputs 10000000 --ram-scale 0.5

# Ten million transactions: about ten minutes, and 4 GB under target.
bench-indexes: build-bench
	rm -rf $(TARGET)/bench-indexes
	for step in mine fill query; do $(TARGET)/release/bench indexes $$step $(TARGET)/bench-indexes || exit; done

# Pruning and a sync from a proof, beside kaspad. The folders with one and ten million outputs stay under target.
bench-sync: build-bench
	$(TARGET)/release/bench sync speed $(TARGET)/release/ghostloom kaspad
	$(TARGET)/release/bench sync memory $(TARGET)/release/ghostloom $(TARGET)/bench-sync
