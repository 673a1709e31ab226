package billing_test

import (
	"testing"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/testing/expect"
)

// openPage makes a hosted checkout, and its page at the gateway.
func (f *fixture) openPage(r billing.CheckingOut) *billing.Checkout {
	f.t.Helper()
	r.Lifetime = max(r.Lifetime, 72*time.Hour)
	c := expect.Must(f.OpenCheckout(r))(f.t)
	f.PageOpened(c, "page of "+c.ID, "https://gateway.example/"+c.ID)
	f.save()
	return c
}

func (f *fixture) openPageOf(o *billing.Order) *billing.Checkout {
	f.t.Helper()
	return f.openPage(billing.CheckingOut{Kind: billing.OrderCheckout, Order: o, Lifetime: 30 * 24 * time.Hour})
}

// seePayment observes a payment that was made on the checkout's page.
func (f *fixture) seePayment(c *billing.Checkout, paymentID string, outcome billing.Outcome) {
	f.t.Helper()
	origin := billing.Origin{OrderID: c.OrderID, CheckoutID: c.ID}
	expect.NoError(f.t, f.Observe(c.Gateway, origin, billing.GatewayPayment{GatewayID: paymentID, Amount: c.Amount, Outcome: outcome}))
	f.save()
}

func TestAnOrderThatWasGivenAPageStillBarsAnother(t *testing.T) {
	t.Run("a change", func(t *testing.T) {
		f := withCard(t, "ARS")
		s := f.member()
		f.openPageOf(expect.Must(f.on("2027-03-10").Change(s, billing.Changing{Quantity: new(2)}))(t))
		f.refused("order_unpaid")(f.Change(s, billing.Changing{Quantity: new(3)}))
	})
	t.Run("a sign-up", func(t *testing.T) {
		f := withCard(t, "ARS")
		plan := f.offer("small", "10.00", "1 month")
		_, o, err := f.order(plan, billing.Subscribing{}, nil)
		expect.NoError(t, err)
		f.openPageOf(o)
		f.refused("order_unpaid")(f.order(plan, billing.Subscribing{}, nil))
	})
}

func TestThePageOfAChangePutsOffARenewalByThreeDaysAtMost(t *testing.T) {
	f := withCard(t, "ARS")
	s := f.member()
	change := expect.Must(f.on("2027-03-30").Change(s, billing.Changing{Quantity: new(2)}))(t)
	f.openPageOf(change)
	expect.Equal(t, "charged on", f.daily(25, paid), "Apr 3")
	expect.Equal(t, "the change", change.Status, billing.OrderVoid)
	expect.Equal(t, "the renewal", f.describe(f.lastOrder()), "period 10.00 = 10.00")
	f.wantState(s, "ACTIVE small renews 2027-05-01 12:00")
}

func TestNoCardIsChargedForASignUpThatAPageOvertook(t *testing.T) {
	f := withCard(t, "ARS")
	plan := f.offer("small", "10.00", "1 month")
	page := f.openPage(billing.CheckingOut{Kind: billing.PrepaidCheckout, Plan: plan, Subscribing: billing.Subscribing{Name: "main"}})
	_, signUp, err := f.order(plan, billing.Subscribing{}, nil)
	expect.NoError(t, err)
	f.seePayment(page, "card", billing.Paid)
	expect.Equal(t, "charges", len(f.run(paid)), 0)
	expect.Equal(t, "the sign-up", signUp.Status, billing.OrderVoid)
	expect.Equal(t, "balance", f.balance(), "0.00")
}

func TestAPageThatWasPaidByCardHasItsVoucherCancelled(t *testing.T) {
	f := withCard(t, "ARS")
	f.member()
	f.at("2027-04-01 13:00").run(softDecline)
	page := f.openPageOf(f.lastOrder())
	f.seePayment(page, "voucher", billing.Pending)
	f.seePayment(page, "card", billing.Paid)
	expect.Equal(t, "status", page.Status, billing.CheckoutCompleted)
	expect.Equal(t, "to be closed at the gateway", page.Withdrawn && !page.CheckAt.IsZero(), true)
}

func TestAPageWhoseMoneyWentToTheBalanceIsNoLongerPending(t *testing.T) {
	f := withCard(t, "ARS")
	f.member()
	f.at("2027-04-01 13:00").run(softDecline)
	overdue := f.lastOrder()
	page := f.openPageOf(overdue)
	f.seePayment(page, "voucher", billing.Pending)
	f.daily(12, softDecline)
	expect.Equal(t, "the order", overdue.Status, billing.OrderFailed)
	f.member()
	f.seePayment(page, "voucher", billing.Paid)
	expect.Equal(t, "status", page.Status, billing.CheckoutExpired)
	expect.Equal(t, "to the balance", page.ToBalance, true)
	expect.Equal(t, "balance", f.balance(), "10.00")
}

func TestAPageThatIsMadeLateNeverStandsBesideACharge(t *testing.T) {
	for _, currency := range []billing.Currency{"ARS", "PYG"} {
		// The request that opened the checkout broke off before the gateway made the page, and is repeated during a retry.
		overdue := func(t *testing.T) (*fixture, *billing.Checkout) {
			f := newFixture(t)
			f.add("main", plan(t, "5000 "+string(currency), "1 month"), "2027-03-01")
			f.run(softDecline)
			c := expect.Must(f.OpenCheckout(billing.CheckingOut{Kind: billing.OrderCheckout, Order: f.lastOrder(), Lifetime: 72 * time.Hour}))(t)
			return f.at("2027-03-02 12:00"), c
		}
		t.Run(string(currency)+"/before the attempt is committed", func(t *testing.T) {
			f, c := overdue(t)
			claim := f.claim()
			f.PageOpened(c, "page", "https://gateway.example/page")
			expect.Equal(t, "the card is charged", f.CommitAttempt(claim, f.collector(), "", "request"), false)
			expect.Equal(t, "the page's address", c.GatewayURL, "https://gateway.example/page")
		})
		t.Run(string(currency)+"/after it", func(t *testing.T) {
			f, c := overdue(t)
			f.commitAttempt()
			f.PageOpened(c, "page", "https://gateway.example/page")
			expect.Equal(t, "status", c.Status, billing.CheckoutExpired)
			expect.Equal(t, "the page's address", c.GatewayURL, "")
		})
	}
}

func TestAGatewaysSilenceAboutAnExpiredPageCostsNoRetryStep(t *testing.T) {
	f := newFixture(t)
	f.add("main", plan(t, "50000 PYG", "1 month"), "2027-03-01")
	f.run(softDecline)
	overdue := f.lastOrder()
	page := expect.Must(f.OpenCheckout(billing.CheckingOut{Kind: billing.OrderCheckout, Order: overdue, Lifetime: time.Hour}))(t)
	f.PageOpened(page, "page", "https://gateway.example/page")
	expect.NoError(t, f.at("2027-03-02 06:00").ReviewCheckout(page, f.Now, false))
	claim := f.claim()
	if claim == nil {
		t.Fatalf("step %d passed with no try", overdue.Step)
	}
	expect.Equal(t, "pages to ask about before the charge", len(claim.Pages), 1)
	f.record(claim, notCharged)
	expect.Equal(t, "steps used", overdue.Step, 0)
}

func TestAPageIsAskedAboutAfterALongOutageBeforeItsOrderIsCharged(t *testing.T) {
	f := newFixture(t)
	f.add("main", plan(t, "50000 PYG", "1 month"), "2027-03-01")
	f.run(softDecline)
	page := expect.Must(f.OpenCheckout(billing.CheckingOut{Kind: billing.OrderCheckout, Order: f.lastOrder(), Lifetime: time.Hour}))(t)
	f.PageOpened(page, "page", "https://gateway.example/page")
	expect.NoError(t, f.at("2027-03-20").ReviewCheckout(page, f.Now, false))
	claim := f.claim()
	expect.Equal(t, "pages to ask about before the charge", len(claim.Pages), 1)
	f.record(claim, notCharged)

	expect.NoError(t, f.at("2027-04-03").ReviewCheckout(page, f.Now, false))
	expect.Equal(t, "after a month of silence", page.Status, billing.CheckoutExpired)
}

func TestAPageTakesNoCouponFromASubscriptionThatWaitsForACard(t *testing.T) {
	f := withCard(t, "ARS")
	f.Cards = nil
	plan, half := f.offer("small", "10.00", "1 month"), f.percentOff("HALF", "50", 2)
	_, _, err := f.order(plan, billing.Subscribing{}, half)
	expect.NoError(t, err)
	f.refused("coupon_already_redeemed")(f.OpenCheckout(billing.CheckingOut{Kind: billing.PrepaidCheckout, Plan: plan, Coupon: half,
		Subscribing: billing.Subscribing{Name: "other"}, Lifetime: time.Hour}))
}

func TestAnUnpaidPageDoesNotLengthenACouponsPeriods(t *testing.T) {
	f := withCard(t, "ARS")
	f.Cards = nil
	year, half := f.offer("year", "120.00", "1 year"), f.percentOff("HALF", "50", 2)
	s, _, err := f.order(f.offer("small", "10.00", "1 month"), billing.Subscribing{}, half)
	expect.NoError(t, err)
	page := f.openPage(billing.CheckingOut{Kind: billing.PrepaidCheckout, Plan: year, Coupon: half, Subscribing: billing.Subscribing{Name: "main"}})
	expect.Equal(t, "the page asks for", page.Amount, f.amount("60.00"))
	expect.NoError(t, f.on("2027-03-10").ReviewCheckout(page, f.Now, true))
	expect.Must(f.Change(s, billing.Changing{Plan: year}))(t)
	expect.NoError(t, f.Credit(f.amount("200.00"), ""))
	f.save()
	expect.Equal(t, "two half-price months", f.describe(f.lastOrder()), "period 120.00, discount -10.00 = 110.00")
}
