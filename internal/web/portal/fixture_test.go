package portal

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/net/html"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/files/invoice"
	"github.com/billingd/billingd/internal/link"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/pgtest"
	"github.com/billingd/billingd/internal/testing/testbed"
	"github.com/billingd/billingd/internal/web/api"
	"github.com/billingd/billingd/store"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const awkwardName = `<b>Ana & "Luz"</b>`

// shop is a gateway with the plan that the bed sells through it, and that plan's price.
type shop struct {
	gateway simulator.Gateway
	plan    string
	price   int64
}

var (
	pagopar     = shop{simulator.Pagopar, "pro", 50000}
	mercadoPago = shop{simulator.MercadoPago, "basic", 1000}
)

func onEachGateway(t *testing.T, test func(*fixture, shop)) {
	t.Parallel()
	for _, sh := range []shop{pagopar, mercadoPago} {
		t.Run(string(sh.gateway), func(t *testing.T) { test(newFixture(t), sh) })
	}
}

func samplePlans() []billing.Plan {
	month, year := billing.Interval{Count: 1, Unit: billing.Month}, billing.Interval{Count: 1, Unit: billing.Year}
	minutes := func(limit billing.Decimal) billing.Feature {
		return billing.Feature{Code: "minutes", Name: "Minutos de video", Kind: billing.Limited, Limit: limit * billing.One}
	}
	calls := billing.Feature{Code: "calls", Name: "Mensajes", Kind: billing.Unlimited, Meter: &billing.Meter{Included: 1000 * billing.One, Tiers: []billing.Tier{{UnitPrice: 2_50000000}}}}
	return []billing.Plan{
		{Code: "plus", Name: "Plus", Description: "Para equipos que crecen.", Price: billing.Money{Minor: 110000, Currency: "PYG"}, OldPrice: 140000, Interval: month,
			TaxInclusive: true, Details: []string{"Cinco usuarios", "Soporte prioritario"}, Features: []billing.Feature{minutes(2000), calls}},
		{Code: "year", Name: "Anual", Price: billing.Money{Minor: 900000, Currency: "PYG"}, Interval: year, Trial: billing.Interval{Count: 14, Unit: billing.Day},
			Details: []string{"Todo lo de Plus"}, Features: []billing.Feature{minutes(30000)}},
	}
}

// fixture is the pages and the API on a bed. Its host is localhost, so that to a browser the
// simulator on 127.0.0.1 is another site.
type fixture struct {
	*testbed.Bed
	t     *testing.T
	url   string
	links link.Maker
	theme atomic.Pointer[Theme]
}

var plainTheme = sync.OnceValues(func() (*Theme, error) {
	zone, err := time.LoadLocation("America/Asuncion")
	if err != nil {
		return nil, err
	}
	return LoadTheme(Choices{Zone: zone, Drivers: testbed.Drivers()})
})

func newFixture(t *testing.T, more ...testbed.MoreAccount) *fixture {
	t.Parallel()
	welcome := billing.Coupon{Code: "WELCOME", Discount: billing.Discount{PercentOff: 20 * billing.One}, Times: 1}
	f := &fixture{t: t, Bed: testbed.New(t, testbed.Options{Connections: 4, MoreAccounts: more, Plans: samplePlans(), Coupons: []billing.Coupon{welcome},
		Policy: func(p *billing.Policy) { p.ServiceName, p.Seller.Email = "Acme", "ayuda@example.com" }})}
	server := httptest.NewUnstartedServer(nil)
	f.url = "http://" + strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "localhost", 1)
	f.links = link.Maker{Signer: link.NewSigner("sample"), PublicURL: f.url, Prefix: "/billing", Lifetime: 90 * 24 * time.Hour}
	theme, err := plainTheme()
	expect.NoError(f.T, err)
	f.theme.Store(theme)
	links := func() link.Maker { return f.links }
	rest := api.New(http.NewServeMux(), api.Options{Cashier: f.Cashier, Store: f.Store, Log: f.Log, Links: links,
		Keys: func() api.Keys { return api.Keys{Full: []string{"key"}} }, Invoices: func() *invoice.Renderer { return f.theme.Load().Invoices }})
	server.Config.Handler = New(rest, Options{Cashier: f.Cashier, Store: f.Store, Links: links, Theme: f.theme.Load, Log: f.Log})
	server.Start()
	expect.NoError(f.T, f.Simulator.SetPagoparReturnURL(f.url+"/billing/return/pagopar/($hash)"))
	t.Cleanup(func() {
		server.Close()
		if found := regexp.MustCompile(`/(enter|checkout)/[\w-]{30}|a page failed.*`).FindString(f.Logged()); found != "" {
			t.Errorf("the log holds %q", found)
		}
	})
	return f
}

func (f *fixture) choose(c Choices) {
	f.t.Helper()
	c.Zone = f.Policy.Zone
	c.Drivers = testbed.Drivers()
	theme, err := LoadTheme(c)
	expect.NoError(f.T, err)
	f.theme.Store(theme)
}

// api makes a request such as "PUT /customers/1", which must succeed.
func (f *fixture) api(request, body string) gjson.Result {
	f.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(f.t.Context(), method, f.url+"/v1"+path, strings.NewReader(body))
	expect.NoError(f.T, err)
	r.Header.Set("Authorization", "Bearer key")
	response, err := http.DefaultClient.Do(r)
	expect.NoError(f.T, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if expect.NoError(f.T, err); response.StatusCode >= 300 {
		f.t.Fatalf("%s: %s", request, answer)
	}
	return gjson.ParseBytes(answer)
}

// customer makes customer n, with all that a gateway asks for.
func (f *fixture) customer(n int, name string) {
	f.t.Helper()
	quoted, err := json.Marshal(name)
	expect.NoError(f.T, err)
	f.api(fmt.Sprint("PUT /customers/", n), fmt.Sprintf(`{"name": %s, "email": "sample%d@example.com", "phone": "0981000000", "document": "1000001"}`, quoted, n))
}

// subscriber makes customer n, who has paid for a plan with an approved card.
func (f *fixture) subscriber(n int, name string, sh shop) {
	f.t.Helper()
	f.customer(n, name)
	f.api(fmt.Sprintf("POST /customers/%d/cards", n), fmt.Sprintf(`{"gateway": %q, "gateway_customer_id": %d, "card_id": 1}`, sh.gateway, n))
	f.api(fmt.Sprintf("POST /customers/%d/subscriptions", n), `{"plan": "`+sh.plan+`"}`)
}

func (f *fixture) link(n int, body string) string {
	f.t.Helper()
	return f.api(fmt.Sprintf("POST /customers/%d/portal-links", n), body).Get("url").Str
}

// cardsBehave sets what customer n's saved cards do from now on.
func (f *fixture) cardsBehave(n int, behaviour simulator.Behaviour) {
	f.t.Helper()
	for _, card := range f.Account(n).Cards {
		expect.NoError(f.T, f.Simulator.SetBehaviour(simulator.Gateway(card.Gateway), card.GatewayCustomerID, card.GatewayCardID, behaviour))
	}
}

// failRenewal leaves customer 1 PAST_DUE on 1 April.
func (f *fixture) failRenewal() {
	f.t.Helper()
	f.cardsBehave(1, simulator.SoftDecline)
	f.Simulator.Notifications() // one that is being booked locks the customer, whom the run would then pass by
	f.RunAt("2027-04-01 12:00")
	f.statusIs(billing.StatusPastDue)
}

func (f *fixture) statusIs(want billing.Status) {
	f.t.Helper()
	if got := f.Subscription(1).Status; got != want {
		f.t.Fatalf("the subscription is %s, want %s", got, want)
	}
}

// unchangedBy holds that work raises no event, and that no gateway sees a payment.
func (f *fixture) unchangedBy(work func()) {
	f.t.Helper()
	state := func() [2]int {
		return [2]int{len(testbed.All(f.t, f.Store.Events, store.Filter{})), len(f.Simulator.Ledger())}
	}
	before := state()
	if work(); state() != before {
		f.t.Errorf("events and ledger entries went from %v to %v", before, state())
	}
}

// visitor is a browser without scripts. It follows redirects only within the site.
type visitor struct {
	*fixture
	client *http.Client
}

func (f *fixture) visitor() visitor {
	jar, err := cookiejar.New(nil)
	expect.NoError(f.T, err)
	return visitor{f, &http.Client{Jar: jar, CheckRedirect: func(r *http.Request, _ []*http.Request) error {
		if !strings.HasPrefix(r.URL.String(), f.url) {
			return http.ErrUseLastResponse
		}
		return nil
	}}}
}

func (f *fixture) enter(n int, body string) *screen {
	f.t.Helper()
	return f.visitor().get(f.link(n, body))
}

// screen is an answer as a person sees it.
type screen struct {
	visitor
	status     int
	header     http.Header
	address    *url.URL
	body, text string
	elements   []*html.Node
}

// get takes a whole address, or a path below the prefix.
func (v visitor) get(address string) *screen {
	v.t.Helper()
	return v.load(address, nil)
}

func (v visitor) load(address string, form url.Values) *screen {
	v.t.Helper()
	if strings.HasPrefix(address, "/") {
		address = v.url + "/billing" + strings.TrimPrefix(address, "/billing")
	}
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	r, err := http.NewRequestWithContext(v.t.Context(), method, address, strings.NewReader(form.Encode()))
	expect.NoError(v.T, err)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := v.client.Do(r)
	expect.NoError(v.T, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	expect.NoError(v.T, err)
	p := &screen{visitor: v, status: response.StatusCode, header: response.Header, address: response.Request.URL, body: string(body)}
	if strings.HasPrefix(p.header.Get("Content-Type"), "text/html") {
		p.read()
	}
	if p.header.Get("Cache-Control") != "no-store" || !strings.HasPrefix(p.header.Get("Content-Security-Policy"), "default-src 'none'") ||
		!slices.Contains([]string{"no-referrer", "strict-origin"}, p.header.Get("Referrer-Policy")) {
		v.t.Errorf("%s is not kept private: %v", address, p.header)
	}
	return p
}

var messageID = regexp.MustCompile(`\b(account|cards|contact|decline|invoices|line|notice|plans|refusal)\.[a-z_]+\b`)

// read holds every page to what all must have: worded messages, labelled fields, and a token in each form.
func (p *screen) read() {
	p.t.Helper()
	root, err := html.Parse(strings.NewReader(p.body))
	expect.NoError(p.T, err)
	var text strings.Builder
	for n := range root.Descendants() {
		if n.Type == html.ElementNode {
			p.elements = append(p.elements, n)
		} else if n.Type == html.TextNode && n.Parent.Data != "style" {
			text.WriteString(n.Data + " ")
		}
	}
	p.text = strings.Join(strings.Fields(text.String()), " ")
	if id := messageID.FindString(p.text); id != "" || p.find("b") != nil {
		p.t.Errorf("%s shows a message's id or somebody's markup: %s", p.address, p.text)
	}
	for _, n := range p.elements {
		if n.Data == "input" && attribute(n, "type") != "hidden" && p.find("label", "for", attribute(n, "id")) == nil {
			p.t.Errorf("%s: the field %s has no label", p.address, attribute(n, "name"))
		}
		if n.Data == "form" && fieldsOf(n).Get("form") == "" {
			p.t.Errorf("%s: the form to %s has no token", p.address, attribute(n, "action"))
		}
	}
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// find is the first element of that tag, with an attribute that ends in a value if one is named.
func (p *screen) find(tag string, nameAndValue ...string) *html.Node {
	for _, n := range p.elements {
		if n.Data == tag && (len(nameAndValue) == 0 || strings.HasSuffix(attribute(n, nameAndValue[0]), nameAndValue[1])) {
			return n
		}
	}
	return nil
}

func (p *screen) must(tag string, nameAndValue ...string) *html.Node {
	p.t.Helper()
	n := p.find(tag, nameAndValue...)
	if n == nil {
		p.t.Fatalf("%s has no %s %v: %s", p.address, tag, nameAndValue, p.text)
	}
	return n
}

func fieldsOf(form *html.Node) url.Values {
	fields := url.Values{}
	for n := range form.Descendants() {
		if n.Data == "input" {
			fields.Set(attribute(n, "name"), attribute(n, "value"))
		}
	}
	return fields
}

// submit sends the form whose action ends so, with fields given as name and value in turn.
func (p *screen) submit(action string, typed ...string) *screen {
	p.t.Helper()
	form := p.must("form", "action", action)
	fields := fieldsOf(form)
	for pair := range slices.Chunk(typed, 2) {
		fields.Set(pair[0], pair[1])
	}
	return p.load(attribute(form, "action"), fields)
}

func (p *screen) href(end string) string {
	p.t.Helper()
	return attribute(p.must("a", "href", end), "href")
}

func (p *screen) gatewayURL() string {
	p.t.Helper()
	return attribute(p.must("a", "id", "to-gateway"), "href")
}

// onward does what the script does on the page in between.
func (p *screen) onward() *screen {
	p.t.Helper()
	if next := p.find("a", "id", "onward"); next != nil {
		return p.get(attribute(next, "href"))
	}
	return p
}

// typeCard fills in the page's card form at the gateway, and returns what sends its outcome to us.
func (p *screen) typeCard(number string) func() *screen {
	p.t.Helper()
	card := simulator.TypedCard{Number: number}
	if frame := p.find("iframe"); frame != nil {
		back, err := p.Simulator.CompleteCardForm(attribute(frame, "src"), card)
		expect.NoError(p.T, err)
		return func() *screen { return p.get(back).onward() }
	}
	brick, err := p.Simulator.BrowserToken(card)
	expect.NoError(p.T, err)
	return func() *screen {
		return p.submit("/card", "token", brick.Token, "brand", brick.Brand, "issuer", brick.IssuerID, "device", brick.DeviceID, "transaction_amount", "0.01", "amount", "0.01").onward()
	}
}

func (p *screen) payWith(number string) *screen {
	p.t.Helper()
	return p.typeCard(number)()
}

var signedToken = regexp.MustCompile(`[\w-]{40,}`)

// shows looks inside signed tokens only for another token, as they spell any short word now and then.
func (p *screen) shows(text string) bool {
	source := p.body
	if !signedToken.MatchString(text) {
		source = signedToken.ReplaceAllString(source, " ")
	}
	return strings.Contains(source, text) || strings.Contains(p.text, text)
}

// says holds the status, and that each text is on the page, or with "!" before it nowhere in its source.
func (p *screen) says(status int, texts ...string) *screen {
	p.t.Helper()
	if p.status != status {
		p.t.Fatalf("%s: got %d, want %d: %s", p.address, p.status, status, cmp.Or(p.text, p.header.Get("Location")))
	}
	for _, text := range texts {
		if absent, negated := strings.CutPrefix(text, "!"); negated && p.shows(absent) {
			p.t.Errorf("%s gives away %q: %s", p.address, absent, p.text)
		} else if !negated && !strings.Contains(p.text, text) {
			p.t.Errorf("%s lacks %q: %s", p.address, text, p.text)
		}
	}
	return p
}
