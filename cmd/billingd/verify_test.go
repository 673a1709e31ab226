package main

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/testbed"
	"github.com/billingd/billingd/store"
)

// newVerifyFixture has the customer "me", who has a card at each gateway and nothing due.
func newVerifyFixture(t *testing.T, card string) *fixture {
	t.Parallel()
	f := newFixture(t)
	rows := "customer_id,subscription,name,email,phone,document,plan,next_billing_date,gateway,gateway_customer_id,card_id\n"
	for gateway, plan := range map[string]string{"pagopar": "pro", "mercadopago": "basic"} {
		rows += strings.Join([]string{"me", plan, "Zoila Muestra", "zoila@example.com", "0981000123", "1000001", plan, "2099-01-01", gateway, "7654321", card}, ",") + "\n"
	}
	f.write("subscribers.csv", rows)
	f.call("import", f.path("subscribers.csv")).expect(0)
	return f
}

// listen starts a daemon that makes no run, and has both gateways notify it.
func (f *fixture) listen() {
	daemon := f.serveAPI("")
	for _, gateway := range bothGateways {
		expect.NoError(f.t, f.simulator.SetNotificationURL(gateway, daemon.url+"/webhooks/"+string(gateway)))
	}
}

func (f *fixture) verify(gateway simulator.Gateway, more ...string) *running {
	return f.call(append([]string{"verify", string(gateway), "--customer", "me", "--yes"}, more...)...)
}

// verdicts lists the table's verdict on each subject.
func (r *running) verdicts() string {
	var rows []string
	for _, row := range regexp.MustCompile(`(?m)^(ok|note|FAULT) +(\S+( card)?)`).FindAllStringSubmatch(r.stdout.String(), -1) {
		rows = append(rows, row[2]+" "+row[1])
	}
	return strings.Join(rows, ", ")
}

// expectGivenBack holds that the gateways took these amounts, each by one paying call, and returned them.
func (f *fixture) expectGivenBack(amounts ...int64) {
	f.t.Helper()
	var returned []int64
	for _, capture := range f.simulator.Captures() {
		expect.Equal(f.t, "what was refunded of "+capture.PaymentID, capture.Refunded, capture.Amount)
		returned = append(returned, capture.Refunded)
	}
	expect.Equal(f.t, "the amounts", returned, amounts)
	requests := f.simulator.Requests()
	expect.Equal(f.t, "paying calls", requests[simulator.PagoparPay]+requests[simulator.MercadoPagoPay], len(amounts))
	testbed.CheckLedger(f.t, f.books(), f.simulator)
}

func (f *fixture) expectNothingPrivateIn(report string) {
	f.t.Helper()
	text := string(expect.Must(os.ReadFile(f.path(report)))(f.t))
	expect.NoError(f.t, os.Remove(f.path(report)))
	expect.Equal(f.t, "the report is JSON", json.Valid([]byte(text)), true)
	expect.Contains(f.t, text, `"operation"`, `"verdict"`)
	private := append(f.simulator.Secrets(), simulator.PagoparPrivateKey, simulator.PagoparPublicKey, simulator.MercadoPagoAccessToken,
		simulator.MercadoPagoWebhookSecret, "Zoila", "Muestra", "example.com", "981000123", "1000001", "7654321")
	for _, entry := range f.simulator.Ledger() {
		private = append(private, entry.PaymentID)
	}
	for _, secret := range private {
		if strings.Contains(text, secret) {
			f.t.Errorf("the report holds %q", secret)
		}
	}
	if token := regexp.MustCompile(`[0-9a-f]{32}`).FindString(text); token != "" {
		f.t.Errorf("the report holds the token %q", token)
	}
}

func TestVerifyChargesTheLeastAmountAndGivesItBack(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardApproved)
	expect.NoError(t, f.simulator.SetVariants(simulator.MercadoPagoCardMinimums))
	f.env = append(f.env, "BILLINGD_MERCADOPAGO_WEBHOOK_SECRET="+simulator.MercadoPagoWebhookSecret)
	f.listen()
	for _, gateway := range bothGateways {
		done := f.verify(gateway, "--report", f.path("report.json")).expect(0)
		expect.Equal(t, "the table", done.verdicts(), "credentials ok, saved card ok, look-up ok, notification ok, signature ok, refund ok")
		f.expectNothingPrivateIn("report.json")
	}
	f.expectGivenBack(1000, 1500)
	f.call("audit", "--gateways").expect(0)
}

func TestVerifyAsksFirst(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardApproved)
	for _, f.typed = range []string{"", "\n", "no\n"} {
		refused := f.call("verify", "pagopar", "--customer", "me").expect(1)
		expect.Contains(t, refused.stderr.String(), "This charges 1000 PYG", "Zoila Muestra", "nothing was charged")
	}
	expect.Contains(t, f.call("verify", "pagopar", "--customer", "you", "--yes").expect(1).stderr.String(), `"you"`)
	expect.Contains(t, f.verify("paypal").expect(1).stderr.String(), "use one of pagopar, mercadopago")
	expect.Contains(t, f.verify("pagopar", "--report", f.path("no/folder")).expect(1).stderr.String(), "--report")
	expect.Contains(t, f.verify("pagopar", "--report", f.path("billingd.yaml")).expect(1).stderr.String(), "file exists")
	f.call("pause").expect(0)
	expect.Contains(t, f.verify("pagopar").expect(1).stderr.String(), "billingd resume")
	f.call("resume").expect(0)
	expect.Equal(t, "orders", len(testbed.All(t, f.books().Orders, store.Filter{})), 0)

	f.typed = "y\n"
	done := f.call("verify", "pagopar", "--customer", "me").expect(1)
	expect.Contains(t, done.stdout.String(), "Start billingd serve")
	f.expectGivenBack(1000)
}

func TestVerifyNamesTheCauseUnderEachVariantOfAnAccount(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardApproved)
	causes := map[simulator.Variant]string{
		simulator.PagoparNineKeys:                "set pagopar.forma_pago",
		simulator.PagoparNoSavedCards:            "ask Pagopar to enable the account for orders and saved cards",
		simulator.MercadoPagoCVVRequired:         "without a security code",
		simulator.MercadoPagoNoSubscriptionsForm: "try the other mercadopago.form",
		simulator.MercadoPagoNoCredentialForm:    "try the other mercadopago.form",
		simulator.MercadoPagoOrdersApplication:   `create a "Payments API" application`,
		simulator.MercadoPagoPayersForbidden:     "refuses this payer's e-mail address",
		simulator.MercadoPagoCardsExcluded:       "which rule shuts cards out",
	}
	expect.Equal(t, "the number of variants", len(causes), len(simulator.AccountVariants()))
	usual := f.env
	for _, variant := range simulator.AccountVariants() {
		f.env = usual
		if variant == simulator.MercadoPagoNoSubscriptionsForm {
			f.env = append(usual[:len(usual):len(usual)], "BILLINGD_MERCADOPAGO_FORM=subscriptions")
		}
		expect.NoError(t, f.simulator.SetVariants(variant))
		gateway, _, _ := strings.Cut(string(variant), "_")
		done := f.verify(simulator.Gateway(gateway), "--report", f.path("report.json")).expect(1)
		expect.Equal(t, "the table under "+string(variant), done.verdicts(), "credentials ok, saved card FAULT")
		expect.Contains(t, done.stdout.String(), causes[variant])
		f.expectNothingPrivateIn("report.json")
	}

	// No run tries those orders again, and they have cost the card nothing.
	expect.NoError(t, f.simulator.SetVariants())
	f.call("run").expect(0)
	expect.Equal(t, "charges and holds", expect.Words(len(f.simulator.Ledger()), f.query("select count(*) from holds")), "0 0")
	expect.Contains(t, f.verify(simulator.MercadoPago).verdicts(), "saved card ok")
}

func TestVerifyNamesWhatElseIsWrong(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardApproved)
	f.env = append(f.env, "BILLINGD_MERCADOPAGO_WEBHOOK_SECRET=another")
	f.listen()
	expect.NoError(t, f.simulator.SetVariants(simulator.MercadoPagoSearchLags))
	expect.NoError(t, f.simulator.SetDelivery(simulator.MercadoPago, simulator.Delivery{When: simulator.Early}))
	expect.NoError(t, f.simulator.SetRefundResult(simulator.MercadoPago, simulator.RefundTooLate))
	done := f.verify(simulator.MercadoPago, "--wait", "100ms").expect(1)
	expect.Equal(t, "the table", done.verdicts(), "credentials ok, saved card ok, look-up note, notification ok, signature FAULT, refund FAULT")
	expect.Contains(t, done.stdout.String(), "Set mercadopago.webhook_secret", "in Mercado Pago's panel, and ask why")
	expect.Contains(t, f.call("held").stdout.String(), "test_not_refunded")

	expect.NoError(t, f.simulator.SetNotificationURL(simulator.Pagopar, ""))
	done = f.verify(simulator.Pagopar, "--wait", "100ms").expect(1)
	expect.Equal(t, "the table", done.verdicts(), "credentials ok, saved card ok, look-up ok, notification FAULT, signature note, refund ok")
	expect.Contains(t, done.stdout.String(), "/webhooks/pagopar as the address")

	f.env = append(f.env, "BILLINGD_MERCADOPAGO_ACCESS_TOKEN="+wrongKey)
	done = f.verify(simulator.MercadoPago).expect(1)
	expect.Contains(t, done.verdicts()+done.stdout.String(), "credentials FAULT", "check mercadopago.access_token")
}

func TestVerifyCostsACardNothingAndItsRefundIsTriedAgain(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardHardDecline)
	expect.Contains(t, f.verify(simulator.MercadoPago).expect(1).stdout.String(), "cc_rejected_card_disabled", "Verify with another card")
	expect.NoError(t, f.simulator.SetBehaviour(simulator.MercadoPago, "7654321", simulator.CardHardDecline, simulator.Approved))
	expect.NoError(t, f.simulator.AddFault(simulator.Fault{Operation: simulator.MercadoPagoRefund, Kind: simulator.RefuseKey}))
	expect.Contains(t, f.verify(simulator.MercadoPago).expect(1).verdicts(), "saved card ok", "refund FAULT")
	f.call("run").expect(0)
	expect.Equal(t, "refunded", f.simulator.Captures()[0].Refunded, 1)
	expect.Equal(t, "open holds", f.query("select count(*) from holds where settled_at is null"), "0")
}

func TestVerifyFindsAPaymentWhoseReplyWasLost(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardReplyLost)
	for _, gateway := range bothGateways {
		expect.Contains(t, f.verify(gateway).verdicts(), "saved card ok, look-up ok", "refund ok")
	}
	f.expectGivenBack(1000, 1)
}

func TestAnInterruptedVerificationIsFinishedAndNeverSentAgain(t *testing.T) {
	for name, finish := range map[string]func(*fixture, simulator.Gateway){
		"by verify": func(f *fixture, gateway simulator.Gateway) { f.verify(gateway, "--now", noon) },
		"by a run":  func(f *fixture, _ simulator.Gateway) { f.run(time.Hour).expect(0) },
	} {
		for gateway, least := range map[simulator.Gateway]int64{simulator.Pagopar: 1000, simulator.MercadoPago: 1} {
			t.Run(name+" "+string(gateway), func(t *testing.T) {
				f := newVerifyFixture(t, simulator.CardApproved)
				f.killVerify(gateway, simulator.BeforeReply)
				finish(f, gateway)
				f.expectGivenBack(least)
			})
		}
	}
}

func TestASignalLeavesNoTestChargeBehind(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardApproved)
	f.listen()
	expect.NoError(t, f.simulator.SetNotificationURL(simulator.MercadoPago, ""))
	gate := f.block(simulator.MercadoPagoCreateToken, simulator.BeforeProcessing)
	before := f.start("verify", "mercadopago", "--customer", "me", "--yes")
	await(t, "the request for a token", gate.Reached())
	before.signal(syscall.SIGINT)
	expect.Contains(t, before.expect(1).stderr.String(), "Nothing was charged")
	f.call("run").expect(0)
	f.expectGivenBack()

	after := f.start("verify", "mercadopago", "--customer", "me", "--yes")
	after.awaitLog("Waiting for the notification")
	after.signal(syscall.SIGINT)
	expect.Contains(t, after.expect(1).verdicts(), "refund ok")
	f.expectGivenBack(1)
}

func TestAVerificationThatNeverShowsGoesToAPerson(t *testing.T) {
	f := newVerifyFixture(t, simulator.CardApproved)
	f.killVerify(simulator.MercadoPago, simulator.BeforeProcessing)
	expect.Contains(t, f.verify(simulator.MercadoPago, "--wait", "100ms", "--now", noon).expect(1).stdout.String(), "not sent again")
	f.run(time.Hour)
	expect.Equal(t, "paying calls, and the hold", expect.Words(f.simulator.Requests()[simulator.MercadoPagoPay], f.query("select kind from holds")), "1 unresolved_payment")
}

// killVerify kills a verification in its paying call.
func (f *fixture) killVerify(gateway simulator.Gateway, stage simulator.Stage) {
	gate := f.block(payingCall[gateway], stage)
	first := f.start("verify", string(gateway), "--customer", "me", "--yes", "--now", noon)
	await(f.t, "the paying call", gate.Reached())
	first.kill()
	gate.Drop()
	await(f.t, "the end of the paying call", gate.Done())
}
