//go:build browser

package console

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/chromedp"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/internal/simulator"
	"github.com/billingd/billingd/internal/testbed"
	"github.com/billingd/billingd/store"
)

var pictures = flag.String("pictures", "", "save a picture of every page in this `folder`")

// tab is Chromium on a desk. A breach of the content security policy fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func newTab(t *testing.T) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if program, err := exec.LookPath("chromium"); err == nil {
		options = append(options, chromedp.ExecPath(program))
	}
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		if e, ok := event.(*log.EventEntryAdded); ok && e.Entry.Source == "security" {
			t.Errorf("the browser says: %s", e.Entry.Text)
		}
	}))
	t.Cleanup(func() { closeTab(); stopProgram(); stop() })
	b := tab{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 800))
	return b
}

func (b tab) do(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	check(b.t, chromedp.Do(b.ctx, step))
}

// await asks until an expression is true. The page may be replaced meanwhile, which is no error.
func (b tab) await(expression string) {
	b.t.Helper()
	ready := chromedp.Evaluate[bool](`document.readyState == "complete" && document.fonts.status == "loaded" && !!(` + expression + `)`)
	for end := time.Now().Add(time.Minute); time.Now().Before(end); time.Sleep(25 * time.Millisecond) {
		if yes, _ := chromedp.Run(b.ctx, ready); yes {
			return
		}
	}
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](`location.href + "\n" + document.body.innerText`))
	b.t.Fatalf("waited in vain for %s (%v) at %s", expression, err, text)
}

func (b tab) sees(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

func (b tab) click(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%q)", selector))
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b tab) enter(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%q)", selector))
	b.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

func (b tab) login(d *desk) {
	b.do(chromedp.Navigate(strings.TrimSuffix(d.url, "/")))
	b.click(`footer a[lang=en]`)
	b.sees("Password")
	b.enter("#name", ana.Name)
	b.enter("#password", ana.Password+"\r")
	b.sees("Overview")
}

func TestAnOperatorSettlesAHeldPaymentAndRefundsAnOrderInABrowser(t *testing.T) {
	d := newDesk(t, testbed.Options{})
	d.holdPayment(d.Subscriber(1, simulator.MercadoPago, simulator.CardApproved))
	capture := d.Simulator.Captures()[0]
	b := newTab(t)
	b.login(d)

	b.click(`.alerts a[href="./held"]`)
	b.sees(capture.Reference)
	b.click(`a[href*="decision=paid"]`)
	b.enter("#evidence", capture.PaymentID)
	b.click("#confirm")
	b.sees("Nothing is held.")
	equal(t, "the order", d.Orders(1)[0].Status, billing.OrderPaid)
	d.Run()

	b.enter(".find input", capture.PaymentID+"\r")
	b.click(`.list a[href^="./customer?"]`)
	b.sees("Settled by Ana")
	b.click(`a[href^="./refund"]`)
	b.enter("#note", "asked for by phone")
	b.click("#confirm")
	b.sees("The refund is made.")

	ledger := d.Simulator.Ledger()
	equal(t, "the gateway's ledger", fmt.Sprint(len(ledger), ledger[0].Amount, ledger[0].Refunded), "1 1000 1000")
	equal(t, "record", d.record(), "Ana settle done settled, Ana refund done processed")
	d.CheckLedger()

	b.click(".who button")
	b.sees("Password")
	b.do(chromedp.Navigate(d.url + "customer?id=1"))
	b.sees("Password")
}

// busyMonth gives every page something to show.
func (d *desk) busyMonth() {
	names := strings.Split("Ana Ejemplo,Bruno Muestra,Celia Prueba,Darío Modelo,Elena de la Cruz Ejemplo,Fabio Amostra", ",")
	cards := map[int]string{2: simulator.CardDeclinesTwice, 7: simulator.CardSoftDecline, 11: simulator.CardHardDecline, 13: simulator.CardSoftDecline,
		16: simulator.CardNotListed, 20: simulator.CardSoftDecline}
	var rows []billing.Subscriber
	for n := 1; n <= 24; n++ {
		row := d.Subscriber(n, []simulator.Gateway{simulator.Pagopar, simulator.MercadoPago, simulator.MercadoPago}[n%3], simulator.CardApproved)
		row.Name, row.Quantity, row.NextBillingDate = names[n%len(names)], 1+n%4, d.Time("2027-03-01").AddDate(0, 0, n)
		if row.TaxPercent = 10 * billing.One; n%3 > 0 {
			row.Plan = []string{"Equipo", "Profesional"}[n%2]
		}
		if card, ok := cards[n]; ok {
			row.CardID = card
		}
		rows = append(rows, row)
	}
	d.Import(rows...)
	must(d.Cashier.Credit(d.t.Context(), "2", billing.Money{Minor: 500000, Currency: "ARS"}, "for the outage in February"))(d.t)
	for day := 2; day <= 25; day++ {
		d.RunAt(fmt.Sprintf("2027-03-%02d 09:15", day))
	}
	old := d.Subscriber(30, simulator.Pagopar, simulator.CardApproved)
	old.NextBillingDate = d.Time("2026-10-01")
	d.Import(old)
	d.Run()
	d.holdPayment(d.Subscriber(31, simulator.MercadoPago, simulator.CardApproved))
	must(d.Cashier.Cancel(d.t.Context(), cashier.Target{CustomerID: "4", Name: "main"}, false, "too dear"))(d.t)
	d.deliver()
	d.refresh()
	d.login(bruno)
	d.get("customer?id=2").follow("Refund").submit("amount", "1500", "note", "one seat too many")
	d.get("customer?id=20").follow("Retry now").submit()
	d.get("customer?id=3").follow("Refund").submit("amount", "1500")
}

func TestEveryPageFitsAPhoneAndADeskInABrowser(t *testing.T) {
	d := newDesk(t, testbed.Options{Plans: []billing.Plan{pesos("Equipo", 4999900, 1, billing.Month), pesos("Profesional", 1499990, 1, billing.Month)}})
	d.busyMonth()
	b := newTab(t)
	look := func(name, address string) {
		for width, language := range map[int64]string{1280: "en", 360: "es"} {
			b.do(chromedp.EmulateViewport(width, 800))
			b.do(chromedp.Navigate(d.url + address + "&lang=" + language))
			b.await("true")
			if must(chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.documentElement.scrollWidth > innerWidth`)))(t) {
				t.Errorf("%s is wider than a screen of %d", name, width)
			}
			if *pictures != "" {
				picture := must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))(t)
				check(t, os.WriteFile(filepath.Join(*pictures, fmt.Sprintf("console-%s-%d.png", name, width)), picture, 0o600))
			}
		}
	}
	look("login", "login?")
	b.login(d)
	look("overview", "?")
	for _, name := range []string{"held", "customers", "run", "pause", "nothing"} {
		look(name, name+"?")
	}
	order := d.Orders(2)[0].ID
	look("customer", "customer?id=2")
	look("overdue", "customer?id=20")
	look("order", "order?id="+order)
	look("refund", "refund?id="+order)
	look("cancel", "cancel?customer=2&id="+d.Subscription(2).ID)
	look("settle", "settle?decision=not-charged&id="+d.Holds(31)[0].ID)
	look("arrears", "settle?decision=bill-arrears&id="+d.Holds(30)[0].ID)
	look("deliveries", "deliveries?state=failed")
	look("replay", "replay?id="+testbed.All(t, d.Store.Deliveries, store.Filter{})[0].ID)
	d.get("pause").submit("note", "checking the new prices")
	look("actions", "actions?")
}
