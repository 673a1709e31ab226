package main

import (
	"database/sql"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/pgtest"
	"github.com/billingd/billingd/internal/testing/testbed"
	"github.com/billingd/billingd/store"
)

// binary is the program under test: a link to the tests' own, which under that name is billingd.
var binary string

func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "billingd" {
		version = "v0.0.0-test"
		main()
	}
	self, selfErr := os.Executable()
	folder, err := os.MkdirTemp("", "billingd-binary-")
	if err = errors.Join(selfErr, err); err == nil {
		binary = filepath.Join(folder, "billingd")
		err = os.Symlink(self, binary)
	}
	code := 1
	if err != nil {
		fmt.Fprintln(os.Stderr, "linking to billingd:", err)
	} else {
		code = pgtest.Run(m)
	}
	_ = os.RemoveAll(folder)
	os.Exit(code)
}

const (
	// patience ends a test that waits for something that will never come.
	patience = 2 * time.Minute
	// noon is when the sample subscribers have been due for half a day.
	noon = "2027-03-01T12:00:00-03:00"

	baseSettings = `
schedule: "@every 24h"
plans:
  - {code: pro, name: Pro, price: 50000, currency: PYG, interval: 1 month}
  - {code: basic, name: Basic, price: 10.10, currency: ARS, interval: 1 month}
`
)

var bothGateways = []simulator.Gateway{simulator.Pagopar, simulator.MercadoPago}

var payingCall = map[simulator.Gateway]simulator.Operation{simulator.Pagopar: simulator.PagoparPay, simulator.MercadoPago: simulator.MercadoPagoPay}

// fixture is one merchant's installation: a folder, a database and the simulator. Every command on it
// logs at debug level, and the test fails if any of them prints a secret.
type fixture struct {
	t           *testing.T
	folder      string
	databaseURL string
	simulator   *simulator.Simulator
	env         []string
	// typed is the standard input of the commands that are called.
	typed   string
	started []*running
}

// newFixture has a database that is migrated already.
func newFixture(t *testing.T) *fixture { return newFixtureOn(t, testbed.Database(t)) }

func newFixtureOn(t *testing.T, databaseURL string) *fixture {
	// Under these variants a repeated paying call takes the money again.
	sim, err := simulator.New(simulator.Options{Variants: []simulator.Variant{simulator.PagoparSecondPagarCharges, simulator.MercadoPagoOtherBodyCharges}})
	expect.NoError(t, err)
	gateways := httptest.NewServer(sim)
	f := &fixture{t: t, folder: t.TempDir(), databaseURL: databaseURL, simulator: sim, env: []string{
		"PATH=" + filepath.Dir(binary) + ":" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0",
		"BILLINGD_DATABASE_URL=" + databaseURL, "BILLINGD_LOG_LEVEL=debug",
		"BILLINGD_HTTP_LISTEN=127.0.0.1:0", "BILLINGD_METRICS_LISTEN=127.0.0.1:0", "BILLINGD_METRICS_TIMEOUT=2m",
		"BILLINGD_PAGOPAR_BASE_URL=" + gateways.URL, "BILLINGD_PAGOPAR_RATE_LIMIT=0",
		"BILLINGD_PAGOPAR_PUBLIC_KEY=" + simulator.PagoparPublicKey, "BILLINGD_PAGOPAR_PRIVATE_KEY=" + simulator.PagoparPrivateKey,
		"BILLINGD_MERCADOPAGO_BASE_URL=" + gateways.URL, "BILLINGD_MERCADOPAGO_RATE_LIMIT=0",
		"BILLINGD_MERCADOPAGO_ACCESS_TOKEN=" + simulator.MercadoPagoAccessToken, "BILLINGD_MERCADOPAGO_CURRENCY=ARS",
	}}
	f.write("billingd.yaml", baseSettings)
	t.Cleanup(func() {
		for _, r := range f.started {
			r.kill()
			f.checkOutput(r)
		}
		sim.ClearFaults()
		gateways.Close()
	})
	return f
}

func (f *fixture) checkOutput(r *running) {
	output := r.stdout.String() + r.stderr.String()
	secrets := append(f.simulator.Secrets(), simulator.PagoparPrivateKey, simulator.PagoparPublicKey, simulator.MercadoPagoAccessToken, wrongKey)
	for _, secret := range append(secrets, "DATA RACE") {
		if strings.Contains(output, secret) {
			f.t.Errorf("billingd %v printed %q", r.args, secret)
		}
	}
	if f.t.Failed() {
		f.t.Logf("billingd %v:\n%s", r.args, output[max(0, len(output)-3000):])
	}
}

func (f *fixture) path(name string) string { return filepath.Join(f.folder, name) }

func (f *fixture) write(name, content string) {
	expect.NoError(f.t, os.WriteFile(f.path(name), []byte(content), 0o600))
}

// list writes subscribers.csv: each subscriber on each gateway, due on 1 March 2027, with ids from 1.
func (f *fixture) list(each int, card string, gateways ...simulator.Gateway) {
	rows := "customer_id,name,email,document,plan,next_billing_date,gateway,gateway_customer_id,card_id\n"
	plans := map[simulator.Gateway]string{simulator.Pagopar: "pro", simulator.MercadoPago: "basic"}
	for n := range each * len(gateways) {
		gateway := gateways[n%len(gateways)]
		rows += fmt.Sprintf("%d,Sample %[1]d,sample%[1]d@example.com,1000001,%s,2027-03-01,%s,%[1]d,%[4]s\n", n+1, plans[gateway], gateway, card)
	}
	f.write("subscribers.csv", rows)
}

func (f *fixture) subscribe(each int, card string, gateways ...simulator.Gateway) {
	f.t.Helper()
	f.list(each, card, gateways...)
	f.call("import", f.path("subscribers.csv")).expect(0)
}

// block holds the next such request until the test lets it go, or ends.
func (f *fixture) block(operation simulator.Operation, stage simulator.Stage) *simulator.Gate {
	gate := f.simulator.Block(operation, stage)
	f.t.Cleanup(gate.Drop)
	return gate
}

// run makes a run that long after noon.
func (f *fixture) run(after time.Duration) *running {
	start, err := time.Parse(time.RFC3339, noon)
	expect.NoError(f.t, err)
	return f.call("run", "--json", "--now", start.Add(after).Format(time.RFC3339))
}

// startRun starts a process that makes a run at noon.
func (f *fixture) startRun() *running { return f.start("run", "--json", "--now", noon) }

func (f *fixture) books() *store.Store {
	books, err := store.Open(f.t.Context(), f.databaseURL, 2)
	expect.NoError(f.t, err)
	f.t.Cleanup(func() { _ = books.Close() })
	return books
}

// query runs SQL behind billingd's back, and returns the one value that it selects.
func (f *fixture) query(statement string) (value string) {
	f.t.Helper()
	db, err := sql.Open("postgres", f.databaseURL)
	expect.NoError(f.t, err)
	defer db.Close()
	expect.NoError(f.t, db.QueryRow(statement).Scan(&value))
	return value
}

// expectPaid holds that exactly that many orders were charged, once each, in the books and the ledger.
func (f *fixture) expectPaid(count int) {
	f.t.Helper()
	books := f.books()
	testbed.CheckLedger(f.t, books, f.simulator)
	expect.Equal(f.t, "captures", len(f.simulator.Captures()), count)
	expect.Equal(f.t, "paid orders", len(testbed.All(f.t, books.Orders, store.Filter{Status: string(billing.OrderPaid)})), count)
}

// expectNobodyDunned holds that all are ACTIVE, and that no order has begun its retry steps.
func (f *fixture) expectNobodyDunned() {
	f.t.Helper()
	books := f.books()
	for _, subscription := range testbed.All(f.t, books.Subscriptions, store.Filter{}) {
		expect.Equal(f.t, "status of customer "+subscription.CustomerID, subscription.Status, billing.StatusActive)
	}
	for _, order := range testbed.All(f.t, books.Orders, store.Filter{}) {
		if order.Step != 0 || !order.FailedAt.IsZero() {
			f.t.Errorf("the order of customer %s is on step %d, failed at %v", order.CustomerID, order.Step, order.FailedAt)
		}
	}
}

func await(t *testing.T, what string, done <-chan struct{}) {
	t.Helper()
	select {
	case <-done:
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
	}
}
