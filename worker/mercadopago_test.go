package worker_test

import (
	"strconv"
	"testing"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/testbed"
)

// newMercadoPagoFixture has subscribers from 1 to count, whose cards are good.
func newMercadoPagoFixture(t *testing.T, count int, variants ...simulator.Variant) fixture {
	t.Parallel()
	f := newFixture(t, testbed.Options{Simulator: simulator.Options{Variants: variants}})
	var rows []billing.Subscriber
	for n := 1; n <= count; n++ {
		rows = append(rows, f.Subscriber(n, simulator.MercadoPago, simulator.CardApproved))
	}
	f.Import(rows...)
	return f
}

func (f fixture) setRefusal(n int, refusal simulator.Refusal) {
	expect.NoError(f.t, f.Simulator.SetRefusal(strconv.Itoa(n), refusal))
}

func (f fixture) holdsCards(n int, cards ...simulator.Card) {
	expect.NoError(f.t, f.Simulator.SetCards(simulator.MercadoPago, strconv.Itoa(n), cards...))
}

func (f fixture) attach(n int, card string, asDefault bool) {
	id := strconv.Itoa(n)
	expect.Must(f.Cashier.AttachCard(f.t.Context(), id, string(simulator.MercadoPago), id, card, asDefault))(f.t)
}

func TestAnOrderBelowTheGatewaysOwnMinimumIsCarriedForward(t *testing.T) {
	f := newMercadoPagoFixture(t, 1, simulator.MercadoPagoCardMinimums)
	f.Run()
	f.expect(1, "ACTIVE Apr 1 [paid] [] []")
	f.RunAt("2027-04-01 12:00")
	f.Charged(2000) // two months of 10.00, with a minimum of 15.00
}

func TestTheFloorStandsInOnlyUntilTheGatewayHasSaidItsMinimum(t *testing.T) {
	f := newMercadoPagoFixture(t, 1)
	f.fault(simulator.MercadoPagoListMethods, simulator.ServerError, 1)
	f.RunAt("2027-03-10 12:00")
	f.Charged()
	f.RunAt("2027-04-01 12:00")
	f.Charged(2000)

	restarted := f.replica()
	f.fault(simulator.MercadoPagoListMethods, simulator.ServerError, 1)
	restarted.RunAt("2027-05-01 12:00")
	f.Charged(2000, 1000)
}

func TestADebtThatWasTooSmallIsNoFindingAfterTheMinimumFalls(t *testing.T) {
	f := newMercadoPagoFixture(t, 1, simulator.MercadoPagoCardMinimums)
	f.Run()
	f.Change(1, func(a *billing.Account) { expect.NoError(t, a.Cancel(a.Subscriptions[0], true, "")) })
	expect.NoError(t, f.Simulator.SetVariants())
	f.addSubscription(2, mercadoPago, simulator.CardApproved, "main", "2027-03-02")
	f.RunAt("2027-03-02 12:00")
	expect.Equal(t, "the debt", f.Account(1).Customer.Balances["ARS"], -1000)
	f.expectCaptures(1)
}

func TestAnOpenOrderIsCarriedForwardWhenTheMinimumRises(t *testing.T) {
	f := newMercadoPagoFixture(t, 1)
	f.fault(simulator.MercadoPagoCreateToken, simulator.ServerError, 1)
	f.Run()
	f.expect(1, "ACTIVE Mar 1 [open] [] []")
	expect.NoError(t, f.Simulator.SetVariants(simulator.MercadoPagoCardMinimums))
	f.RunAt("2027-03-01 14:00")
	f.expect(1, "ACTIVE Apr 1 [paid] [] []")
	f.RunAt("2027-04-01 12:00")
	f.Charged(2000)
}

func TestRenewalsQuoteTheLatestTransactionAndTheFirstLink(t *testing.T) {
	for _, place := range []simulator.Variant{simulator.MercadoPagoNetworkDataRequired, simulator.MercadoPagoNetworkIDsInInteraction} {
		t.Run(string(place), func(t *testing.T) {
			f := newMercadoPagoFixture(t, 1, place, simulator.MercadoPagoNoSubscriptionsForm)
			f.holdsCards(1, simulator.Card{ID: simulator.CardApproved, Brand: "master"})
			f.attach(1, simulator.CardApproved, true)
			for _, day := range []string{"2027-03-01", "2027-04-01", "2027-05-01"} {
				f.RunAt(day + " 12:00")
			}
			f.Charged(1000, 1000, 1000)
			paid := f.Simulator.Captures()
			quoted := each(paid, func(e simulator.Entry) [2]string { return [2]string{e.Quotes.TransactionOf, e.Quotes.LinkOf} })
			expect.Equal(t, "the payments quoted", quoted, [][2]string{{}, {paid[0].PaymentID, paid[0].PaymentID}, {paid[1].PaymentID, paid[0].PaymentID}})
		})
	}
}

func TestOneForbiddenPayerStopsNobodyElse(t *testing.T) {
	f := newMercadoPagoFixture(t, 150)
	f.setRefusal(1, simulator.Refusal{Status: 403, Cause: 4390})
	f.Run()
	f.expectCaptures(149)
	f.expect(1, "ACTIVE Mar 1 [open] [not_charged] [not_charged]")
	expect.Contains(t, f.Holds(1)[0].Reason, "4390", "e-mail address")
	f.RunAt("2027-03-01 12:15")
	expect.Equal(t, "tries within the hour", len(f.Payments(1)), 1)
}

func TestARefusedCardGivesWayToTheNextOrIsDunned(t *testing.T) {
	for _, cause := range []int{10102, 10113, 106, 150, 151, 2067, 3026, 3029, 3030} {
		t.Run(strconv.Itoa(cause), func(t *testing.T) {
			f := newMercadoPagoFixture(t, 2)
			for n := 1; n <= 2; n++ {
				f.holdsCards(n, simulator.Card{ID: "1"}, simulator.Card{ID: "20"})
				f.attach(n, "1", true)
				f.setRefusal(n, simulator.Refusal{Status: 400, Cause: cause, Card: "1"})
			}
			f.attach(1, "20", false)
			expect.Equal(t, "the run", counts(f.Run()), "ok orders=2 paid=1 declined=2")
			f.expect(1, "ACTIVE Apr 1 [paid] [not_charged declined paid] []")
			f.expect(2, "PAST_DUE Mar 1 [open] [not_charged declined] []")
			f.runDaily(2, 8)
			expect.Equal(t, "after the last step", f.Subscription(2).Status, billing.StatusCancelled)
			f.RunAt("2027-04-01 12:00")
			f.expect(1, "ACTIVE May 1 [paid paid] [not_charged declined paid paid] []")
			f.expectCaptures(2)
		})
	}
}

func TestOnlyAPaidRenewalClearsTheSetUp(t *testing.T) {
	f := newMercadoPagoFixture(t, 5)
	for n := 1; n <= 5; n++ {
		f.setRefusal(n, simulator.Refusal{Status: 400, Cause: 10113})
	}
	f.addSubscription(6, mercadoPago, simulator.CardApproved, "main", "2027-03-02")
	expect.Equal(t, "the first run", counts(f.Run()), "incomplete orders=5 deferred=5")

	f.At("2027-03-01 13:00")
	preview := expect.Must(f.Cashier.PreviewVerification(t.Context(), "6", "mercadopago", "ARS"))(t)
	expect.NoError(t, f.Worker.Collect(t.Context(), expect.Must(f.Cashier.OrderVerification(t.Context(), preview))(t)))
	expect.Equal(t, "after a paid verification", counts(f.RunAt("2027-03-01 14:00")), "incomplete deferred=5")
	expect.Equal(t, "within the hour", counts(f.RunAt("2027-03-01 14:30")), "ok")
	expect.Equal(t, "beside a paid renewal", counts(f.RunAt("2027-03-02 12:00")), "ok orders=1 paid=1 declined=5")

	// A refused card is not blocked, so its next retry step can pay.
	f.setRefusal(1, simulator.Refusal{})
	expect.Equal(t, "the next step", counts(f.RunAt("2027-03-03 12:00")), "ok paid=1 declined=4")
}

func TestNobodyIsDunnedWhenEveryCardIsRefused(t *testing.T) {
	f := newMercadoPagoFixture(t, 30)
	f.Run()
	expect.NoError(t, f.Simulator.SetVariants(simulator.MercadoPagoCardsExcluded))
	for _, at := range []string{"2027-04-01 12:00", "2027-04-01 14:00", "2027-04-03 12:00"} {
		report := f.RunAt(at)
		expect.Equal(t, "declined and deferred on "+at, expect.Words(report.Declined, report.Deferred), "0 30")
		expect.Contains(t, expect.Words(report.Faults), "10113", "set-up", "billingd verify")
	}
	expect.Equal(t, "status", f.Subscription(1).Status, billing.StatusActive)
	expect.Equal(t, "holds after a day", len(f.Holds(1)), 1)

	expect.NoError(t, f.Simulator.SetVariants())
	f.RunAt("2027-04-03 14:00")
	f.expectCaptures(60)
}

func TestACardIsNotBlamedForAnIssuerOrBrandThatWeGotWrong(t *testing.T) {
	f := newMercadoPagoFixture(t, 0)
	for n, importedAs := range map[int]string{1: "debvisa", 2: "visa"} {
		row := f.Subscriber(n, simulator.MercadoPago, simulator.CardApproved)
		row.CardBrand = importedAs
		f.Import(row)
		f.holdsCards(n, simulator.Card{ID: simulator.CardApproved, Brand: "debvisa"})
	}
	expect.Equal(t, "the run", counts(f.Run()), "ok orders=2 paid=2")
	f.RunAt("2027-04-01 12:00")
	f.expect(2, "ACTIVE May 1 [paid paid] [not_charged paid paid] []")
	f.expectCaptures(4)
}

func TestAnOrdersApplicationIsNamedAndDunsNobody(t *testing.T) {
	f := newMercadoPagoFixture(t, 1, simulator.MercadoPagoOrdersApplication)
	expect.Contains(t, expect.Words(f.Run().Faults), `"Payments API" application`)
	f.expect(1, "ACTIVE Mar 1 [open] [not_charged] []")
}
