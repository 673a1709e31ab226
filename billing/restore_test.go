package billing_test

import (
	"testing"

	"github.com/billingd/billingd/billing"
)

// restore marks the books as restored at that time, and moves the clock to the day after.
func (f shop) restore(text string) {
	f.RestoredAt = f.time(text)
	f.Now = f.RestoredAt.AddDate(0, 0, 1)
}

func TestWhatWasBegunBeforeARestoreIsHeldAfterIt(t *testing.T) {
	waitForCard := func(f shop) {
		f.Cards = nil
		_, _, err := f.order(f.offer("small", "10.00", "1 month"), billing.Subscribing{}, nil)
		check(f.t, err)
		f.restore("2027-03-03")
	}
	for name, play := range map[string]func(shop){
		"an open checkout": func(f shop) {
			c := f.checkout(billing.RecurringCheckout, f.offer("small", "10.00", "1 month"))
			f.restore("2027-03-03")
			f.enterCard(c)
		},
		"a subscription that waits for a card": func(f shop) {
			waitForCard(f)
			_, _, err := f.AttachCard(billing.Card{Gateway: "mercadopago"}, true)
			check(f.t, err)
		},
		"the same, through a new checkout": func(f shop) {
			waitForCard(f)
			f.enterCard(f.checkout(billing.RecurringCheckout, f.offer("small", "10.00", "1 month")))
		},
		"a dated item": func(f shop) {
			must(f.ChargeLater(billing.OneOff{Description: "Visit", UnitPrice: f.amount("5.00"), Quantity: 1}, f.time("2027-03-02")))(f.t)
			f.restore("2027-03-03")
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newShop(t, "ARS")
			play(f)
			equal(t, "charges", len(f.run(paid)), 0)
			check(t, f.settle(billing.Ruling{Decision: billing.DecideNotCharged}))
			equal(t, "charges once it is cleared", len(f.run(paid)), 1)
		})
	}
}

func TestCheckoutOpenedAfterARestoreIsCharged(t *testing.T) {
	f := newShop(t, "ARS")
	f.restore("2027-03-03")
	f.enterCard(f.checkout(billing.RecurringCheckout, f.offer("small", "10.00", "1 month")))
	equal(t, "charges", len(f.run(paid)), 1)
}

func TestOrderInDoubtGetsNoPaymentPage(t *testing.T) {
	f := newShop(t, "ARS")
	f.member()
	f.restore("2027-04-02")
	f.run()
	f.refused("order_in_doubt")(f.tryCheckout(billing.OrderCheckout, nil, f.lastOrder()))
	check(t, f.settle(billing.Ruling{Decision: billing.DecideNotCharged}))
	must(f.tryCheckout(billing.OrderCheckout, nil, f.lastOrder()))(t)
}

func TestRefundInFlightIsNotSentAgainAfterARestore(t *testing.T) {
	f, _ := refunding(t)
	f.restore("2027-03-02")
	equal(t, "may resend", f.TakeOverRefund(f.collector()).MayResend, false)
}
