GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
# Run outside go.mod, so that its dependencies never become ours.
GOLANGCI_LINT ?= $(GO) run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.DEFAULT_GOAL := help
.PHONY: help bench build test lint demo clean

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-8s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build the static binary bin/billingd
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-X main.version=$(VERSION)' -o bin/billingd ./cmd/billingd

test: ## Run all tests, on a private PostgreSQL that they start
	@if command -v "$$($(GO) env CC | cut -d ' ' -f 1)" >/dev/null; then \
		set -x; CGO_ENABLED=1 $(GO) test -race ./...; \
	else \
		echo 'No C compiler was found, so the tests run without the race detector.' >&2; \
		set -x; CGO_ENABLED=0 $(GO) test ./...; \
	fi

lint: ## Run go vet and golangci-lint (which takes minutes to build the first time)
	$(GO) vet ./...
	$(GOLANGCI_LINT) run ./...

demo: build ## Play two months of billing against simulated gateways
	bin/billingd demo

bench: build ## Measure billingd against its yardsticks, in about half an hour; BENCH='-only mercadopago' for one
	$(GO) build -o bin/ceiling ./bench/ceiling
	$(GO) run ./bench $(BENCH)

clean: ## Delete what was built; data is left alone
	rm -rf bin dist
