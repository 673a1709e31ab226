package cashier_test

import (
	"errors"
	"strconv"
	"testing"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
)

func pageURL(id string) string { return "https://pay.example.com/billing/checkout/" + id }

func (f fixture) checkout(n int, request cashier.CheckoutRequest) *billing.Checkout {
	f.T.Helper()
	request.PageURL, request.Gateway = pageURL, string(f.gateway)
	request.Subscribing.Name, request.Subscribing.Quantity = "main", max(1, request.Subscribing.Quantity)
	return served(f.Cashier.OpenCheckout(f.T.Context(), strconv.Itoa(n), request))(f)
}

func buying(kind billing.CheckoutKind, plan string) cashier.CheckoutRequest {
	return cashier.CheckoutRequest{CheckingOut: billing.CheckingOut{Kind: kind}, PlanCode: plan}
}

func (f fixture) reread(c *billing.Checkout) *billing.Checkout {
	f.T.Helper()
	return served(f.Store.Checkout(f.T.Context(), c.ID))(f)
}

// showForm does what the checkout's page does.
func (f fixture) showForm(c *billing.Checkout) (gateways.CardForm, error) {
	offer, err := f.Cashier.Offer(f.T.Context(), f.reread(c))
	if err != nil {
		return gateways.CardForm{}, err
	}
	return f.Cashier.CardForm(f.T.Context(), offer, pageURL(c.ID), "")
}

// fillForm opens the checkout's form and types a card into it, as a browser would.
func (f fixture) fillForm(c *billing.Checkout, card simulator.TypedCard) gateways.CardEntry {
	f.T.Helper()
	form := served(f.showForm(c))(f)
	if f.gateway == simulator.Pagopar {
		served(f.Simulator.CompleteCardForm(form.URL, card))(f)
		return gateways.CardEntry{}
	}
	brick := served(f.Simulator.BrowserToken(card))(f)
	return gateways.CardEntry{Token: brick.Token, Brand: brick.Brand, IssuerID: brick.IssuerID, DeviceID: brick.DeviceID}
}

func (f fixture) enter(c *billing.Checkout, number string) *billing.Checkout {
	f.T.Helper()
	entry := f.fillForm(c, simulator.TypedCard{Number: number})
	return served(f.Cashier.EnterCard(f.T.Context(), f.reread(c), entry))(f)
}

// kept lists what the gateway has of everyone's money, payment by payment.
func (f fixture) kept() (amounts []int64) {
	for _, capture := range f.Simulator.Captures() {
		if capture.ChargedBack {
			capture.Refunded = capture.Amount
		}
		amounts = append(amounts, capture.Amount-capture.Refunded)
	}
	return amounts
}

func TestCheckoutChargesTheQuotedPriceOnceAndRenewsOnItsCard(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		ctx := f.T.Context()
		served(f.Cashier.AddCoupon(ctx, billing.Coupon{Code: "HALF", Times: 1, Discount: billing.Discount{PercentOff: 50 * billing.One}}))(f)
		f.customer(1, "")
		request := buying(billing.RecurringCheckout, "small")
		request.CouponCode, request.Subscribing.Quantity = "half", 3
		c := f.checkout(1, request)
		served(f.Cashier.Reprice(ctx, "small", cashier.Repricing{Price: new(int64(99000))}))(f)
		served(f.Cashier.ArchiveCoupon(ctx, "HALF"))(f)
		offer := served(f.Cashier.Offer(ctx, c))(f)
		expect.Equal(f.T, "the offer", expect.Words(offer.First.AmountDue), c.Amount.Currency.Format(75000))

		entry := f.fillForm(c, simulator.TypedCard{Number: simulator.NumberApproved})
		open := f.reread(c)
		click := func() error { return errOf(f.Cashier.EnterCard(ctx, open, entry)) }
		race(click, click)
		expect.Equal(f.T, "after a double click", expect.Words(f.reread(c).Status, f.Subscription(1).Status, f.kept(), len(f.Account(1).CardViews())), "completed ACTIVE [75000] 1")

		f.RunAt("2027-04-01 12:00")
		expect.Equal(f.T, "after the renewal", expect.Words(f.kept()), "[75000 150000]")
	})
}

func TestDeclinedCheckoutKeepsNoCardAndTakesAnother(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		f.customer(1, "")
		c := f.enter(f.checkout(1, buying(billing.RecurringCheckout, "small")), simulator.NumberSoftDecline)
		expect.Equal(f.T, "after the decline", expect.Words(c.Status, c.LastError != "", f.Subscription(1).Status, len(f.Account(1).CardViews()), f.kept()), "open true PENDING 0 []")

		c = f.enter(c, simulator.NumberApproved)
		expect.Equal(f.T, "after another card", expect.Words(c.Status, f.Subscription(1).Status, f.kept(),
			f.raised(1, billing.FirstPaymentFailed), f.raised(1, billing.FirstPaymentPaid)), "completed ACTIVE [50000] 1 1")
	})
}

func TestCheckoutStopsAfterTenDeclinedCards(t *testing.T) {
	f := newFixture(t, simulator.MercadoPago)
	f.customer(1, "")
	c := f.checkout(1, buying(billing.RecurringCheckout, "small"))
	for range 10 {
		c = f.enter(c, simulator.NumberSoftDecline)
	}
	_, err := f.showForm(c)
	expect.Equal(f.T, "the checkout", expect.Words(c.Status, refusalCode(err)), "failed checkout_closed")
}

func TestPendingFirstPaymentCompletesTheCheckoutWithARun(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		f.customer(1, "")
		c := f.enter(f.checkout(1, buying(billing.RecurringCheckout, "small")), simulator.NumberPendingApproved)
		expect.Equal(f.T, "at first", expect.Words(c.Status, f.Subscription(1).Status), "pending PENDING")
		f.RunAt("2027-03-01 14:00")
		expect.Equal(f.T, "later", expect.Words(f.reread(c).Status, f.Subscription(1).Status, f.kept()), "completed ACTIVE [50000]")
	})
}

func TestTrialValidatesTheCardOrChargesALittleToTheBalance(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name    string
		gateway simulator.Gateway
		number  string
		// want is the checkout's status, the subscription's access, the money taken and the balance.
		want, afterTrial string
	}{
		{"validated", simulator.MercadoPago, simulator.NumberApproved, "completed true [] 0", "[50000]"},
		{"brand without validation", simulator.MercadoPago, simulator.NumberAmex, "completed true [100] 100", "[100 49900]"},
		{"gateway without validation", simulator.Pagopar, simulator.NumberApproved, "completed true [1000] 1000", "[1000 49000]"},
		{"validation declined", simulator.MercadoPago, simulator.NumberSoftDecline, "open false [] 0", "[]"},
		{"small charge declined", simulator.Pagopar, simulator.NumberSoftDecline, "open false [] 0", "[]"},
	} {
		t.Run(test.name, func(t *testing.T) {
			f := newFixture(t, test.gateway)
			f.customer(1, "")
			request := buying(billing.RecurringCheckout, "small")
			request.Subscribing.Trial.Length = billing.Interval{Count: 14, Unit: billing.Day}
			c := f.checkout(1, request)
			offer := served(f.Cashier.Offer(t.Context(), c))(f)
			expect.Equal(f.T, "the offer", expect.Words(offer.Subscription.OnTrial, offer.First.CreatedAt.Format("2006-01-02")), "true 2027-03-15")

			c = f.enter(c, test.number)
			expect.Equal(f.T, "the trial", expect.Words(c.Status, f.Account(1).AccessView("main").OnTrial, f.kept(), f.balance(1)), test.want)
			f.RunAt("2027-03-15 12:00")
			expect.Equal(f.T, "after it", expect.Words(f.kept()), test.afterTrial)
			f.CheckLedger()
		})
	}
}

func TestNewCardPaysWhatIsOverdueAtOnce(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		f.Import(f.Subscriber(1, f.gateway, simulator.CardSoftDecline))
		f.Run()
		f.RunAt("2027-03-01 13:00") // Pagopar's refusal is final by now
		c := f.enter(f.checkout(1, buying(billing.CardCheckout, "")), simulator.NumberApproved)
		expect.Equal(f.T, "after the new card", expect.Words(c.Status, f.Subscription(1).Status, len(f.kept()), f.periodEnd(1), f.Orders(1)[0].Step), "completed ACTIVE 1 2027-04-01 00:00 0")
		expect.Equal(f.T, "the gateway's customer", expect.Words(f.Account(1).Cards[1].GatewayCustomerID), "1")
	})
}

func TestReturnFromAFormThatSavedNothingChangesNothing(t *testing.T) {
	f := newFixture(t, simulator.Pagopar)
	f.customer(1, simulator.CardApproved)
	c := f.checkout(1, buying(billing.RecurringCheckout, "small"))
	served(f.showForm(c))(f)
	_, err := f.Cashier.EnterCard(t.Context(), f.reread(c), gateways.CardEntry{})
	expect.Equal(f.T, "a forged return", expect.Words(errors.Is(err, gateways.ErrNoNewCard), f.reread(c).Status, len(f.Account(1).Subscriptions), f.kept()), "true open 0 []")

	f.RunAt("2027-03-04 12:00")
	_, err = f.showForm(c)
	expect.Equal(f.T, "after three days", expect.Words(f.reread(c).Status, refusalCode(err)), "expired checkout_closed")
}

func TestRemovedCardIsDeletedAtTheGateway(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		f.customer(1, "")
		card := f.attach(1, simulator.CardApproved).Card
		served(f.Cashier.RemoveCard(f.T.Context(), "1", card.ID))(f)
		_, err := f.Cashier.AttachCard(f.T.Context(), "1", string(f.gateway), "1", simulator.CardApproved, true)
		expect.Equal(f.T, "attaching it again", expect.Words(refusalCode(err), f.raised(1, billing.PaymentMethodCleared)), "invalid_value 1")
	})
}

func TestCardThatRunsOutIsWarnedOfOnceAndItsUpdateIsFollowed(t *testing.T) {
	f := newFixture(t, simulator.MercadoPago)
	f.listen()
	f.customer(1, "")
	c := f.checkout(1, buying(billing.RecurringCheckout, "small"))
	entry := f.fillForm(c, simulator.TypedCard{Number: simulator.NumberApproved, Expiry: "04/27"})
	served(f.Cashier.EnterCard(t.Context(), f.reread(c), entry))(f)
	f.Simulator.Notifications() // the payment's locks the customer, whom a run would then pass by
	var warnings []int
	for _, day := range []string{"2027-03-31 23:00", "2027-04-01 00:00", "2027-04-02"} {
		f.RunAt(day)
		warnings = append(warnings, f.raised(1, billing.PaymentMethodExpiring))
	}
	expect.Equal(f.T, "warnings", expect.Words(warnings), "[0 1 1]")

	old := f.Account(1).Cards[0]
	renewed := served(f.Simulator.ReplaceCard(old.GatewayCustomerID, old.GatewayCardID, simulator.Card{}))(f)
	f.Simulator.Notifications()
	expect.Equal(f.T, "the card", expect.Words(f.Account(1).Cards[0].GatewayCardID), renewed.ID)
	f.RunAt("2027-05-01 12:00")
	expect.Equal(f.T, "renewals", expect.Words(f.Subscription(1).Status, len(f.kept())), "ACTIVE 3")
	f.CheckLedger()
}

func TestACheckoutThatIsOpenDuringAPriceChangeGetsItFromTheRenewal(t *testing.T) {
	atBothGateways(t, func(f fixture) {
		f.customer(1, "")
		form := f.checkout(1, buying(billing.RecurringCheckout, "small"))
		served(f.Cashier.Reprice(f.T.Context(), "small", cashier.Repricing{Price: new(int64(60000)), Move: true}))(f)
		offer := served(f.Cashier.Offer(f.T.Context(), f.reread(form)))(f)
		expect.Equal(f.T, "shown for today and the renewal", expect.Words(offer.Due.Minor, offer.Renewal.Price.Minor), "50000 60000")
		f.enter(form, simulator.NumberApproved)
		f.RunAt("2027-04-02 13:00")
		expect.Equal(f.T, "taken", expect.Words(f.kept()), "[50000 60000]")
		f.audit()
	})
}

func TestAnInactiveValidationIsNotHeldAgainstTheCard(t *testing.T) {
	t.Parallel()
	for _, inactive := range []simulator.Variant{simulator.MercadoPagoValidationInactive400, simulator.MercadoPagoValidationInactive403, simulator.MercadoPagoValidationInactiveRejected} {
		t.Run(string(inactive), func(t *testing.T) {
			f := newFixture(t, simulator.MercadoPago)
			f.ok(f.Simulator.SetVariants(inactive, simulator.MercadoPagoCardMinimums, simulator.MercadoPagoIssuerRequired, simulator.MercadoPagoDeviceIDRequired))
			f.customer(1, "")
			trial := buying(billing.RecurringCheckout, "small")
			trial.Subscribing.Trial.Length = billing.Interval{Count: 14, Unit: billing.Day}
			c := f.enter(f.checkout(1, trial), simulator.NumberApproved)
			expect.Equal(t, "after a trial's form", expect.Words(c.Status, f.kept(), f.balance(1)), "completed [1500] 1500")

			f.customer(2, "")
			c = f.enter(f.checkout(2, buying(billing.CardCheckout, "")), simulator.NumberApproved)
			expect.Equal(t, "after a card's form", expect.Words(c.Status, len(f.Account(2).CardViews())), "completed 1")
		})
	}
}

func TestTheFormComesBackAfterANewCardIsRefused(t *testing.T) {
	t.Parallel()
	for _, refusing := range []simulator.Variant{simulator.MercadoPagoCardsExcluded, simulator.MercadoPagoPayersForbidden} {
		t.Run(string(refusing), func(t *testing.T) {
			f := newFixture(t, simulator.MercadoPago)
			f.ok(f.Simulator.SetVariants(refusing))
			var c *billing.Checkout
			for n := 1; n <= 4; n++ { // from the fourth on, the set-up is suspected
				f.customer(n, "")
				c = f.enter(f.checkout(n, buying(billing.RecurringCheckout, "small")), simulator.NumberApproved)
				expect.Equal(t, "after the refusal", expect.Words(c.Status, c.LastError != "", len(f.Account(n).CardViews()), f.Orders(n)[0].Status), "open true 0 void")
			}
			f.ok(f.Simulator.SetVariants())
			expect.Equal(t, "after the same card again", f.enter(c, simulator.NumberApproved).Status, billing.CheckoutCompleted)
		})
	}
}

func TestANewCardDunsNobodyWhileTheSetUpIsSuspected(t *testing.T) {
	f := newFixture(t, simulator.MercadoPago)
	for n := 1; n <= 3; n++ {
		f.member(n)
	}
	f.ok(f.Simulator.SetVariants(simulator.MercadoPagoCardsExcluded))
	f.RunAt("2027-04-01 12:00")
	c := f.enter(f.checkout(1, buying(billing.CardCheckout, "")), simulator.NumberApproved)
	expect.Equal(t, "after the refusal", expect.Words(c.Status, f.Subscription(1).Status, f.raised(1, billing.OrderPaymentFailed)), "open ACTIVE 0")

	f.ok(f.Simulator.SetVariants())
	expect.Equal(t, "paid once it is mended", f.RunAt("2027-04-01 14:00").Paid, 3)
}
