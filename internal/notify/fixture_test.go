package notify_test

import (
	"context"
	"database/sql"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/internal/files/invoice"
	"github.com/billingd/billingd/internal/link"
	"github.com/billingd/billingd/internal/notify"
	"github.com/billingd/billingd/internal/notify/email"
	"github.com/billingd/billingd/internal/notify/message"
	"github.com/billingd/billingd/internal/notify/webhook"
	"github.com/billingd/billingd/internal/notify/whatsapp"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/pgtest"
	"github.com/billingd/billingd/internal/testing/testbed"
	"github.com/billingd/billingd/store"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// fixture is a bed with a notifier.
type fixture struct {
	*testbed.Bed
	t        *testing.T
	ctx      context.Context
	notifier *notify.Notifier
	// attempted gets the state after each attempt.
	attempted chan store.DeliveryState
}

// newFixture tries each delivery again after each of the waits; with none, as billingd does.
func newFixture(t *testing.T, backoff ...time.Duration) *fixture {
	t.Parallel()
	return rigOn(t, testbed.New(t, testbed.Options{Connections: 4}), backoff...)
}

func rigOn(t *testing.T, bed *testbed.Bed, backoff ...time.Duration) *fixture {
	f := &fixture{Bed: bed, t: t, ctx: t.Context(), attempted: make(chan store.DeliveryState, 10_000)}
	f.notifier = expect.Must(notify.New(bed.Store, bed.Log, notify.Options{Backoff: backoff, Grace: 100 * time.Millisecond,
		Attempted: func(_ store.Channel, state store.DeliveryState) { f.attempted <- state }}))(t)
	t.Cleanup(func() { expect.NoError(t, f.notifier.Close()) })
	return f
}

func (f *fixture) use(receivers ...notify.Receiver) {
	expect.NoError(f.t, f.notifier.Follow(f.ctx, receivers))
	f.notifier.Use(receivers)
}

func (f *fixture) send() {
	f.t.Helper()
	if !expect.Must(f.notifier.SendDue(f.ctx, time.Minute))(f.t) {
		f.t.Fatal("what is due was not sent in a minute")
	}
}

func (f *fixture) serve() {
	var serving sync.WaitGroup
	serving.Go(func() { f.notifier.Serve(f.ctx) })
	f.t.Cleanup(serving.Wait)
}

// await returns when that many more attempts have ended in the state.
func (f *fixture) await(count int, state store.DeliveryState) {
	f.t.Helper()
	for count > 0 {
		if testbed.Await(f.t, "an attempt that ends as "+string(state), f.attempted) == state {
			count--
		}
	}
}

func (f *fixture) deliveries(filter store.Filter) []*store.Delivery {
	return testbed.All(f.t, f.Store.Deliveries, filter)
}

// log gives the kind and the state of each of a customer's deliveries, with the reason of a drop.
func (f *fixture) log(customerID string) string {
	var entries []string
	for _, d := range f.deliveries(store.Filter{CustomerID: customerID}) {
		entry := d.Kind + " " + string(d.State)
		if d.State == store.DeliveryDropped {
			entry += ": " + d.Detail
		}
		entries = append(entries, entry)
	}
	return strings.Join(entries, "; ")
}

func (f *fixture) db() *sql.DB {
	db := expect.Must(sql.Open("postgres", f.DatabaseURL))(f.t)
	f.t.Cleanup(func() { _ = db.Close() })
	return db
}

// subscribe imports customers from 1 on, each with one of the simulator's cards at MercadoPago.
func (f *fixture) subscribe(cards ...string) {
	var rows []billing.Subscriber
	for i, card := range cards {
		rows = append(rows, f.Subscriber(i+1, simulator.MercadoPago, card))
	}
	f.Import(rows...)
}

func (f *fixture) profile(n int, profile billing.Profile) {
	_, _, err := f.Cashier.PutCustomer(f.ctx, strconv.Itoa(n), profile)
	expect.NoError(f.t, err)
}

func (f *fixture) newCard(n int, card string) {
	expect.Must(f.Cashier.AttachCard(f.ctx, strconv.Itoa(n), "mercadopago", strconv.Itoa(n), card, true))(f.t)
}

func mainOf(n int) cashier.Target { return cashier.Target{CustomerID: strconv.Itoa(n), Name: "main"} }

var invoices = sync.OnceValues(func() (*invoice.Renderer, error) { return invoice.New(invoice.Options{}) })

func (f *fixture) composer(folder string) *message.Composer {
	return expect.Must(message.New(message.Options{Moment: f.Worker.Moment, Invoices: expect.Must(invoices())(f.t), Folder: folder,
		Link: func(grant link.Grant) string {
			return fmt.Sprintf("https://pay.example.com/p_%s/%.0f/%s", grant.CustomerID, grant.Expires.Sub(f.Clock.Now()).Hours(), grant.Page)
		}}))(f.t)
}

func (f *fixture) inbox(listener net.Listener, options simulator.InboxOptions) config.Email {
	f.t.Cleanup(f.Simulator.ServeInbox(listener, options))
	return config.Email{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port, Security: "none", From: "billing@example.com",
		Concurrency: 1, Timeout: 20 * time.Second}
}

func (f *fixture) listen() net.Listener { return expect.Must(net.Listen("tcp", "127.0.0.1:0"))(f.t) }

func (f *fixture) email() notify.Receiver {
	return expect.Must(email.New(f.inbox(f.listen(), simulator.InboxOptions{})))(f.t).Receiver(f.composer(""))
}

func (f *fixture) whatsApp() notify.Receiver { return f.whatsAppFrom(simulator.WhatsAppPhoneNumberID) }

func (f *fixture) whatsAppFrom(phoneNumberID string) notify.Receiver {
	return expect.Must(whatsapp.New(config.WhatsApp{BaseURL: f.SimulatorURL + simulator.WhatsAppPath, APIVersion: "v24.0", Region: "py",
		AccessToken: simulator.WhatsAppAccessToken, PhoneNumberID: phoneNumberID, TemplatePrefix: "billingd_",
		Concurrency: 1, Timeout: 20 * time.Second}, f.composer("")))(f.t)
}

func secret(word string) config.Secret {
	return config.Secret("whsec_" + base64.StdEncoding.EncodeToString([]byte("a sample secret, called "+word)))
}

// application takes webhooks that verify with its secret.
type application struct {
	settings config.Webhook
	// answer, if set, stands in for all that.
	answer atomic.Pointer[http.HandlerFunc]
	mu     sync.Mutex
	taken  []hook
}

type hook struct {
	billing.Event
	webhookID, body string
}

func (f *fixture) application(name string, known config.Secret, events ...string) *application {
	app, verifier := &application{}, expect.Must(standardwebhooks.NewWebhook(known.Reveal()))(f.t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		if answer := app.answer.Load(); answer != nil {
			(*answer)(w, request)
			return
		}
		taken := hook{webhookID: request.Header.Get("webhook-id"), body: string(body)}
		if verifier.Verify(body, request.Header) != nil || json.Unmarshal(body, &taken.Event) != nil {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		app.mu.Lock()
		defer app.mu.Unlock()
		app.taken = append(app.taken, taken)
	}))
	f.t.Cleanup(func() { server.CloseClientConnections(); server.Close() })
	app.settings = config.Webhook{URL: config.Secret(server.URL), Name: name, Secret: known, Events: events, Concurrency: 4, Timeout: 30 * time.Second}
	return app
}

func (app *application) answerWith(handler http.HandlerFunc) { app.answer.Store(&handler) }

func (app *application) hooks() []hook {
	app.mu.Lock()
	defer app.mu.Unlock()
	return append([]hook{}, app.taken...)
}

func (f *fixture) webhook(app *application) notify.Receiver {
	return expect.Must(webhook.New(app.settings, f.Policy.Zone))(f.t)
}

// contains is expect.Contains for a text in which a space may be a no-break one.
func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	expect.Contains(t, strings.ReplaceAll(text, "\u00a0", " "), parts...)
}
