package cashier_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/testbed"
)

func (f fixture) redemptions(code string) int {
	f.T.Helper()
	view, _, err := f.Cashier.CheckCoupon(f.T.Context(), code, "", "")
	f.ok(err)
	return view.Redemptions
}

// waitingForCard makes customer n, whose subscription "old" to the large plan waits for a card.
func (f fixture) waitingForCard(n int) {
	f.T.Helper()
	f.customer(n, "")
	old := cashier.Target{CustomerID: strconv.Itoa(n), Name: "old"}
	served(f.Cashier.Subscribe(f.T.Context(), old, "large", "", billing.Subscribing{Quantity: 1}))(f)
}

func TestCheckoutTakesWhatItShowsAndStartsNoOtherSubscription(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		f.waitingForCard(1)
		c := f.checkout(1, buying(billing.RecurringCheckout, "small"))
		expect.Equal(f.T, "shown", expect.Words(served(f.Cashier.Offer(f.T.Context(), c))(f).Due.Minor), "50000")
		f.enter(c, simulator.NumberApproved)
		f.Run()
		expect.Equal(f.T, "taken", expect.Words(f.kept()), "[50000]")
	})
}

func TestCardIsRefusedIfMoreIsDueThanItsPageShowed(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		ctx := f.T.Context()
		f.customer(1, "")
		c := f.checkout(1, buying(billing.CardCheckout, ""))
		expect.Equal(f.T, "shown at first", expect.Words(served(f.Cashier.Offer(ctx, c))(f).Due.Minor), "0")
		served(f.showForm(c))(f)
		f.waitingForCard(1)
		c = f.enter(c, simulator.NumberApproved)
		expect.Equal(f.T, "the first card", expect.Words(c.Status, c.LastError, f.kept(), len(f.Account(1).CardViews())), "open amount_rose [] 0")
		expect.Equal(f.T, "shown next", expect.Words(served(f.Cashier.Offer(ctx, c))(f).Due.Minor), "80000")
		expect.Equal(f.T, "the second card", expect.Words(f.enter(c, simulator.NumberApproved).Status, f.kept()), "completed [80000]")
	})
}

func TestDeclinedNewCardIsNotKeptOrAnnouncedAndWhatWaitedStillWaits(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		f.overdue(1)
		f.endWatch()
		f.waitingForCard(2)
		for n, cards := range map[int]int{1: 1, 2: 0} {
			c := f.enter(f.checkout(n, buying(billing.CardCheckout, "")), simulator.NumberSoftDecline)
			expect.Equal(f.T, "after the decline", expect.Words(c.Status, len(f.Account(n).CardViews()), f.raised(n, billing.PaymentMethodUpdated)), fmt.Sprint("open ", cards, " 0"))
		}
		expect.Equal(f.T, "the retry step", expect.Words(f.Orders(1)[0].Step, f.Orders(1)[0].TryAt.In(f.Policy.Zone).Format(time.DateOnly)), "0 2027-03-02")
		f.enter(f.checkout(2, buying(billing.CardCheckout, "")), simulator.NumberApproved)
		expect.Equal(f.T, "with a good card", expect.Words(f.kept(), f.Subscription(2).Status, f.raised(2, billing.PaymentMethodUpdated)), "[80000] ACTIVE 1")
	})
}

func TestUnpaidCheckoutTakesNoPlaceUnderACapAndRevokesNoCoupon(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		ctx := f.T.Context()
		f.listen()
		half := billing.Discount{PercentOff: 50 * billing.One}
		served(f.Cashier.AddCoupon(ctx, billing.Coupon{Code: "ONCE", Times: 1, MaxRedemptions: 1, Discount: half}))(f)
		served(f.Cashier.AddCoupon(ctx, billing.Coupon{Code: "LOYAL", Discount: billing.Discount{PercentOff: 10 * billing.One}}))(f)
		withCoupon := func(kind billing.CheckoutKind) cashier.CheckoutRequest {
			request := buying(kind, "small")
			request.CouponCode = "once"
			return request
		}
		f.customer(1, "")
		f.enter(f.checkout(1, withCoupon(billing.RecurringCheckout)), simulator.NumberSoftDecline)
		expect.Equal(f.T, "after a decline", expect.Words(f.redemptions("ONCE")), "0")

		f.customer(2, simulator.CardApproved)
		served(f.Cashier.Subscribe(ctx, mainOf(2), "small", "loyal", billing.Subscribing{Kind: billing.Prepaid, Quantity: 1, NoTrial: true}))(f)
		page := f.checkout(2, withCoupon(billing.PrepaidCheckout))
		served(f.Cashier.Purchase(ctx, mainOf(2), ""))(f)
		expect.Equal(f.T, "with a page left open", expect.Words(f.redemptions("ONCE"), f.kept()), "0 [45000 45000]")

		f.visit(page, simulator.Visit{})
		expect.Equal(f.T, "once it is paid", expect.Words(f.redemptions("ONCE"), f.kept()), "1 [45000 45000 25000]")
		f.audit()
	})
}

func TestSetupFeeIsPaidOnceByVoucherOrCard(t *testing.T) {
	for name, c := range map[string]struct {
		gateway     simulator.Gateway
		voucherPaid bool
		want        string
	}{
		"the voucher is paid":      {simulator.MercadoPago, true, "30000 0"},
		"the voucher lapses":       {simulator.MercadoPago, false, "25000 0"},
		"a voucher nobody can see": {simulator.Pagopar, true, "50000 20000"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.gateway)
			f.listen()
			plan := *served(f.Cashier.Plan(t.Context(), "small"))(f)
			plan.Code, plan.Price.Minor, plan.SetupFee, plan.FromFile = "fee", 5000, 20000, false
			served(f.Cashier.AddPlan(t.Context(), plan))(f)
			f.customer(1, simulator.CardApproved)
			voucher := f.visit(f.checkout(1, buying(billing.PrepaidCheckout, "fee")), simulator.Visit{Choice: simulator.PayInCash})
			served(f.Cashier.Purchase(t.Context(), mainOf(1), ""))(f)
			if c.voucherPaid {
				f.ok(f.Simulator.PayVoucher(voucher))
				f.Simulator.Notifications()
			}
			f.runOn(10)
			var taken int64
			for _, amount := range f.kept() {
				taken += amount
			}
			expect.Equal(f.T, "taken, and left on the balance", expect.Words(taken, f.balance(1)), c.want)
			f.audit()
		})
	}
}

func TestCardTriesAreCountedAcrossCheckoutsAndBeforeTheCall(t *testing.T) {
	f := newFixture(t, simulator.MercadoPago)
	f.customer(1, "")
	c := f.checkout(1, buying(billing.RecurringCheckout, "small"))
	var entries []gateways.CardEntry
	for range 20 {
		entries = append(entries, f.fillForm(c, simulator.TypedCard{Number: simulator.NumberSoftDecline}))
	}
	// The tries that are let in are held at the gateway, until the other ten have been refused.
	var gates []*simulator.Gate
	for range 10 {
		gates = append(gates, f.Simulator.Block(simulator.MercadoPagoSaveCard, simulator.BeforeProcessing))
	}
	open, ended := f.reread(c), make(chan error)
	for _, entry := range entries {
		go func() { ended <- errOf(f.Cashier.EnterCard(t.Context(), open, entry)) }()
	}
	for range 10 {
		expect.Equal(t, "a try beyond the limit", refusalCode(testbed.Await(t, "a refusal", ended)), "too_many_card_tries")
	}
	tries := len(f.Account(1).Customer.CardTries)
	for _, gate := range gates {
		gate.Release()
	}
	for range 10 {
		_ = testbed.Await(t, "the end of a try", ended)
	}
	expect.Equal(f.T, "tries counted of 20 at once", tries, 10)

	next := f.checkout(1, buying(billing.RecurringCheckout, "small"))
	for range 5 {
		f.enter(next, simulator.NumberSoftDecline)
	}
	form := func() error {
		return errOf(f.showForm(f.checkout(1, buying(billing.CardCheckout, ""))))
	}
	expect.Equal(f.T, "a sixteenth card", expect.Words(refusalCode(form())), "too_many_card_tries")
	f.At("2027-03-31 12:00")
	expect.Equal(f.T, "after 30 days", expect.Words(refusalCode(form())), "")
}
