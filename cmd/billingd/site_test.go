package main

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/pgtest"
	"github.com/billingd/billingd/internal/simulator"
	"github.com/billingd/billingd/internal/testbed"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

// binary is the program under test, built once.
var binary string

func TestMain(m *testing.M) {
	folder, err := os.MkdirTemp("", "billingd-binary-")
	if err == nil {
		binary = filepath.Join(folder, "billingd")
		err = build()
	}
	code := 1
	if err != nil {
		fmt.Fprintln(os.Stderr, "building billingd:", err)
	} else {
		code = pgtest.Run(m)
	}
	_ = os.RemoveAll(folder)
	os.Exit(code)
}

// build uses the race detector if the tests do, which also leaves it nothing to do but link.
func build() error {
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	command := exec.Command("go", "build", fmt.Sprint("-race=", race), "-buildvcs=false", "-ldflags=-w -X main.version=v0.0.0-test", "-o", binary, ".")
	command.Stderr = os.Stderr
	return command.Run()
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

// site is one merchant's installation: a folder, a database and the simulator. Every process on it
// logs at debug level, and the test fails if any of them prints a secret.
type site struct {
	t           *testing.T
	folder      string
	databaseURL string
	simulator   *simulator.Simulator
	env         []string
	started     []*running
}

func newSite(t *testing.T) *site { return newSiteOn(t, pgtest.URL(t)) }

func newSiteOn(t *testing.T, databaseURL string) *site {
	// Under these variants a repeated paying call takes the money again.
	sim, err := simulator.New(simulator.Options{Variants: []simulator.Variant{simulator.PagoparSecondPagarCharges, simulator.MercadoPagoOtherBodyCharges}})
	check(t, err)
	gateways := httptest.NewServer(sim)
	s := &site{t: t, folder: t.TempDir(), databaseURL: databaseURL, simulator: sim, env: []string{
		"PATH=" + filepath.Dir(binary) + ":" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0",
		"BILLINGD_DATABASE_URL=" + databaseURL, "BILLINGD_LOG_LEVEL=debug",
		"BILLINGD_HTTP_LISTEN=127.0.0.1:0", "BILLINGD_METRICS_LISTEN=127.0.0.1:0",
		"BILLINGD_PAGOPAR_BASE_URL=" + gateways.URL, "BILLINGD_PAGOPAR_RATE_LIMIT=0",
		"BILLINGD_PAGOPAR_PUBLIC_KEY=" + simulator.PagoparPublicKey, "BILLINGD_PAGOPAR_PRIVATE_KEY=" + simulator.PagoparPrivateKey,
		"BILLINGD_MERCADOPAGO_BASE_URL=" + gateways.URL, "BILLINGD_MERCADOPAGO_RATE_LIMIT=0",
		"BILLINGD_MERCADOPAGO_ACCESS_TOKEN=" + simulator.MercadoPagoAccessToken, "BILLINGD_MERCADOPAGO_CURRENCY=ARS",
	}}
	s.write("billingd.yaml", baseSettings)
	t.Cleanup(func() {
		for _, r := range s.started {
			r.kill()
			s.checkOutput(r)
		}
		sim.ClearFaults()
		gateways.Close()
	})
	return s
}

func (s *site) checkOutput(r *running) {
	output := r.stdout.String() + r.stderr.String()
	secrets := append(s.simulator.Secrets(), simulator.PagoparPrivateKey, simulator.PagoparPublicKey, simulator.MercadoPagoAccessToken, wrongKey)
	for _, secret := range append(secrets, "DATA RACE") {
		if strings.Contains(output, secret) {
			s.t.Errorf("billingd %v printed %q", r.command.Args[1:], secret)
		}
	}
	if s.t.Failed() {
		s.t.Logf("billingd %v:\n%s", r.command.Args[1:], output[max(0, len(output)-3000):])
	}
}

func (s *site) write(name, content string) {
	check(s.t, os.WriteFile(filepath.Join(s.folder, name), []byte(content), 0o600))
}

// list writes subscribers.csv: each subscriber on each gateway, due on 1 March 2027, with ids from 1.
func (s *site) list(each int, card string, gateways ...simulator.Gateway) {
	rows := "customer_id,name,email,document,plan,next_billing_date,gateway,gateway_customer_id,card_id\n"
	plans := map[simulator.Gateway]string{simulator.Pagopar: "pro", simulator.MercadoPago: "basic"}
	for n := range each * len(gateways) {
		gateway := gateways[n%len(gateways)]
		rows += fmt.Sprintf("%d,Sample %[1]d,sample%[1]d@example.com,1000001,%s,2027-03-01,%s,%[1]d,%[4]s\n", n+1, plans[gateway], gateway, card)
	}
	s.write("subscribers.csv", rows)
}

func (s *site) subscribe(each int, card string, gateways ...simulator.Gateway) {
	s.t.Helper()
	s.list(each, card, gateways...)
	s.start("import", "subscribers.csv").expect(0)
}

// block holds the next such request until the test lets it go, or ends.
func (s *site) block(operation simulator.Operation, stage simulator.Stage) *simulator.Gate {
	gate := s.simulator.Block(operation, stage)
	s.t.Cleanup(gate.Drop)
	return gate
}

// startRun starts a run that long after noon.
func (s *site) startRun(after time.Duration) *running {
	start, err := time.Parse(time.RFC3339, noon)
	check(s.t, err)
	return s.start("run", "--json", "--now", start.Add(after).Format(time.RFC3339))
}

func (s *site) books() *store.Store {
	books, err := store.Open(s.t.Context(), s.databaseURL, 2)
	check(s.t, err)
	s.t.Cleanup(func() { _ = books.Close() })
	return books
}

// query runs SQL behind billingd's back, and returns the one value that it selects.
func (s *site) query(statement string) (value string) {
	s.t.Helper()
	db, err := sql.Open("postgres", s.databaseURL)
	check(s.t, err)
	defer db.Close()
	check(s.t, db.QueryRow(statement).Scan(&value))
	return value
}

// expectPaid holds that exactly that many orders were charged, once each, in the books and the ledger.
func (s *site) expectPaid(count int) {
	s.t.Helper()
	books := s.books()
	testbed.CheckLedger(s.t, books, s.simulator)
	equal(s.t, "captures", len(s.simulator.Captures()), count)
	equal(s.t, "paid orders", len(testbed.All(s.t, books.Orders, store.Filter{Status: string(billing.OrderPaid)})), count)
}

// expectNobodyDunned holds that all are ACTIVE, and that no order has begun its retry steps.
func (s *site) expectNobodyDunned() {
	s.t.Helper()
	books := s.books()
	for _, subscription := range testbed.All(s.t, books.Subscriptions, store.Filter{}) {
		equal(s.t, "status of customer "+subscription.CustomerID, subscription.Status, billing.StatusActive)
	}
	for _, order := range testbed.All(s.t, books.Orders, store.Filter{}) {
		if order.Step != 0 || !order.FailedAt.IsZero() {
			s.t.Errorf("the order of customer %s is on step %d, failed at %v", order.CustomerID, order.Step, order.FailedAt)
		}
	}
}

// running is a billingd process.
type running struct {
	t              *testing.T
	command        *exec.Cmd
	stdout, stderr *transcript
	ended          chan struct{}
}

func (s *site) start(args ...string) *running {
	s.t.Helper()
	r := &running{t: s.t, command: exec.Command(binary, args...), stdout: newTranscript(), stderr: newTranscript(), ended: make(chan struct{})}
	r.command.Dir, r.command.Env, r.command.Stdout, r.command.Stderr = s.folder, s.env, r.stdout, r.stderr
	check(s.t, r.command.Start())
	go func() { _ = r.command.Wait(); close(r.ended) }()
	s.started = append(s.started, r)
	return r
}

func (r *running) signal(signal syscall.Signal) {
	r.t.Helper()
	check(r.t, r.command.Process.Signal(signal))
}

func (r *running) kill() {
	_ = r.command.Process.Kill()
	<-r.ended
}

func (r *running) wait() (code int) {
	r.t.Helper()
	await(r.t, "the end of the process", r.ended)
	return r.command.ProcessState.ExitCode()
}

func (r *running) expect(code int) *running {
	r.t.Helper()
	if got := r.wait(); got != code {
		r.t.Fatalf("billingd %v exited %d, want %d", r.command.Args[1:], got, code)
	}
	return r
}

func (r *running) report() (report worker.Report) {
	r.t.Helper()
	r.wait()
	check(r.t, json.Unmarshal([]byte(r.stdout.String()), &report))
	return report
}

// awaitLog returns the first line of the log with that text that no earlier call has passed.
func (r *running) awaitLog(text string) string {
	r.t.Helper()
	return r.awaitLine(r.stderr, text)
}

func (r *running) awaitLine(output *transcript, text string) string {
	r.t.Helper()
	for limit, ended := time.After(patience), false; ; {
		if line, ok := output.next(text); ok {
			return line
		} else if ended {
			r.t.Fatalf("billingd ended without printing %q", text)
		}
		select {
		case <-output.grew:
		case <-r.ended:
			ended = true
		case <-limit:
			r.t.Fatalf("billingd never printed %q", text)
		}
	}
}

// transcript is a process's output, which a test reads as it comes.
type transcript struct {
	mu     sync.Mutex
	text   bytes.Buffer
	passed int
	grew   chan struct{}
}

func newTranscript() *transcript { return &transcript{grew: make(chan struct{}, 1)} }

func (o *transcript) Write(text []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	select {
	case o.grew <- struct{}{}:
	default:
	}
	return o.text.Write(text)
}

func (o *transcript) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (o *transcript) next(text string) (string, bool) {
	at := o.passed
	for line := range strings.Lines(o.String()[at:]) {
		if at += len(line); strings.HasSuffix(line, "\n") && strings.Contains(line, text) {
			o.passed = at
			return strings.TrimSpace(line), true
		}
	}
	return "", false
}

func await(t *testing.T, what string, done <-chan struct{}) {
	t.Helper()
	select {
	case <-done:
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}
