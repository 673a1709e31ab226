//go:build browser

package portal

import (
	"fmt"
	"strings"
	"testing"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/chromium"
	"github.com/billingd/billingd/internal/testing/expect"
)

// newTab has a phone's screen.
func (f *fixture) newTab() chromium.Tab { return chromium.New(f.t, 390, 844) }

// typeCard sends the gateway's form with the keyboard alone.
func typeCard(b chromium.Tab, number string) {
	b.Await(`document.querySelector("iframe") && !document.querySelector("#form-loading:not([hidden])")`)
	b.TypeInFrame("#card-number", number+"\r")
}

func TestAVisitorSubscribesRecoversAndCancelsInABrowser(t *testing.T) {
	onEachGateway(t, func(f *fixture, sh shop) {
		expect.NoError(f.T, f.Simulator.SetNotificationURL(sh.gateway, f.url+"/webhooks/"+string(sh.gateway)))
		f.customer(1, awkwardName)
		b := f.newTab()
		b.Open(f.link(1, `{"page": "plans"}`))
		b.Click(`button[value="` + sh.plan + `"]`)
		typeCard(b, simulator.NumberSoftDecline)
		b.Sees("La tarjeta no tiene fondos suficientes")
		typeCard(b, simulator.NumberApproved)
		b.Click("#to-account")
		b.Sees(awkwardName)
		f.statusIs(billing.StatusActive)
		f.Charged(sh.price)

		f.failRenewal()
		f.RunAt("2027-04-01 13:00") // by when Pagopar's declined order has run out
		b.Reload()
		b.Click(".overdue .new-card")
		if sh == pagopar {
			b.Click("#other-form")
			b.Await(`document.querySelector("iframe[data-return]")`)
			// Only the frame's own word ends the form.
			b.Await(`(postMessage({message: "add_new_card_success"}, "*"), true)`)
			b.Await(`document.getElementById("working").hidden`)
		}
		typeCard(b, simulator.NumberMastercard)
		b.Sees("Guardamos su tarjeta")
		b.Sees("1 de mayo de 2027")
		f.statusIs(billing.StatusActive)

		b.Click(`.tabs a[href$="/invoices"]`)
		if pdf := b.Download("a.pdf"); !strings.HasPrefix(string(pdf), "%PDF-") {
			f.t.Errorf("the invoice begins %.20q", pdf)
		}
		b.Click(`#invoices a[href$=".html"]`)
		b.Sees(awkwardName)
		b.Open(f.url + "/billing")
		b.Click("a.cancel")
		b.Click("#confirm")
		b.Await(`document.getElementById("code")`)
		b.Sees(cancellationCode(f.Subscription(1).CancelReason))
		f.statusIs(billing.StatusCancelled)
		f.RunAt("2027-05-02")
		f.Charged(sh.price, sh.price)
	})
}

// The simulator's script needs the nonce, inline styles and the card's minimum, and its token the issuer and the device id.
func TestTheBrickStartsATrialAndSavesACardInABrowser(t *testing.T) {
	f := newFixture(t)
	expect.NoError(t, f.Simulator.SetVariants(simulator.MercadoPagoCardMinimums, simulator.MercadoPagoIssuerRequired))
	f.customer(1, "Ana")
	b := f.newTab()
	for body, number := range map[string]string{
		`{"plan": "` + mercadoPago.plan + `", "trial": "7 days"}`: simulator.NumberAmex,
		`{"kind": "card", "gateway": "mercadopago"}`:              simulator.NumberApproved,
	} {
		id, address := f.checkoutURL(body)
		b.Open(address)
		typeCard(b, number)
		b.Await(`!document.getElementById("brick")`)
		expect.Equal(t, "the checkout "+body, f.api("GET /checkouts/"+id, "").Get("status").Str, "completed")
	}
	f.Charged(1500)
}

func TestPrepaidTermsStackInABrowser(t *testing.T) {
	onEachGateway(t, func(f *fixture, sh shop) {
		expect.NoError(f.T, f.Simulator.SetNotificationURL(sh.gateway, f.url+"/webhooks/"+string(sh.gateway)))
		f.customer(1, "Ana")
		b := f.newTab()
		b.Open(f.link(1, `{"kind": "prepaid"}`))
		for _, until := range []string{"1 de abril de 2027", "1 de mayo de 2027"} {
			b.Click(`main a[href*="/plans"]`)
			b.Click(`button[value="` + sh.plan + `"]`)
			b.Click("#to-gateway")
			b.Click("#pay-card")
			b.Click("#to-account") // which is there only if the cookie has survived the gateway
			b.Sees(until)
		}
		f.Charged(sh.price, sh.price)
	})
}

func TestABuyerReachesTheMerchantsOwnPageInABrowser(t *testing.T) {
	onEachGateway(t, func(f *fixture, sh shop) {
		f.customer(1, "Ana")
		elsewhere := f.SimulatorURL + "/thanks"
		id, address := f.checkoutURL(`{"plan": "` + sh.plan + `", "success_url": "` + elsewhere + `"}`)
		b := f.newTab()
		b.Open(address)
		typeCard(b, simulator.NumberApproved)
		b.Await(fmt.Sprintf(`location.href == %q && document.referrer == ""`, elsewhere+"?checkout_id="+id))
		f.Charged(sh.price)
	})
}

func TestEveryPageFitsItsScreenInABrowser(t *testing.T) {
	f := newFixture(t)
	b := f.newTab()
	for _, stop := range f.tour("Ana Ejemplo") {
		b.Open(f.url + "/billing/enter/none")
		if stop.link != "" {
			b.Open(stop.link)
		}
		if strings.HasPrefix(stop.address, "/") {
			stop.address = f.url + "/billing" + stop.address
		}
		b.Open(stop.address)
		b.Await(`!document.querySelector("#form-loading:not([hidden])")`)
		b.Fits(stop.name, 360, 640)
		b.Fits(stop.name, 1100, 640)
	}
}

func TestWhatIsOwedFitsAPhoneInABrowser(t *testing.T) {
	f := newFixture(t)
	b := f.newTab()
	look := func(name string, n int, text string) {
		b.Open(f.link(n, ""))
		b.Sees(text)
		b.Fits(name, 360, 640)
	}
	f.subscriber(1, "Ana Ejemplo", shop{gateway: simulator.Pagopar, plan: "plus"})
	f.subscriber(2, "Bea Ejemplo", mercadoPago)
	f.api("POST /customers/1/subscriptions/main/usage", `{"records": [{"feature": "calls", "amount": 3000}]}`)
	f.failRenewal()
	look("watched", 1, "cerrando el intento anterior")
	f.runOnAprilDays("02", "04")
	expect.NoError(f.T, f.Simulator.ChargeBack(f.Payments(2)[1].GatewayID, simulator.ChargebackOpen))
	f.runOnAprilDays("08", "09")
	look("failed", 1, "Su deuda")
	look("chargeback", 2, "Pago revertido")
}
