//go:build compat

package compat

import (
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
)

// paymentStories leave money on its way.
var paymentStories = []story{
	{"unknown-pagopar", simulator.Pagopar, unknownOnPagopar, "50000, 50000, 50000, 50000"},
	{"unknown-mercadopago", simulator.MercadoPago, resentAsWritten, "100.00, 100.00, 100.00, 100.00"},
	{"pending-mercadopago", simulator.MercadoPago, undecidedRenewal("basic", simulator.PendingApproved, "pending"), "100.00, 100.00, 100.00, 100.00"},
	// Pagopar does not say that a payment is pending.
	{"pending-pagopar", simulator.Pagopar, undecidedRenewal("guarani", simulator.PendingApproved, "unknown"), "50000, 50000, 50000, 50000"},
	{"pending-then-declined", simulator.MercadoPago, pendingThenDeclined, "100.00, 100.00, 100.00, 100.00"},
	{"unknown-and-not-charged", simulator.Pagopar, unknownAndNotCharged, "50000, 50000, 50000, 50000"},
	{"pending-swap", simulator.MercadoPago, pendingSwap, "100.00, 250.00, 300.00, 300.00"},
	{"pending-refund", simulator.MercadoPago, pendingRefund, "100.00, 100.00, 100.00"},
	{"dunned-and-recovers", simulator.MercadoPago, dunnedAndRecovers, "100.00, 100.00, 100.00, 100.00"},
	{"dunned-and-given-up", simulator.MercadoPago, dunnedAndGivenUp, "100.00"},
	{"credit-and-item", simulator.MercadoPago, creditAndItem, "100.00, 110.00, 100.00"},
}

// undecidedRenewal has the release's last run make a charge that takes the money, and not learn of it.
// The notification comes late, after today's first run.
func undecidedRenewal(plan string, card simulator.Behaviour, status string) func(customer, schedule) {
	return func(c customer, on schedule) {
		on("03-02 10:00", func() { c.subscribe(`{"plan": "` + plan + `"}`) })
		on(beforeLastRun, func() {
			c.setCard(card)
			c.setNotifications(simulator.Held)
		})
		on(afterLastRun, func() {
			c.expectLastPayment(status)
			c.setCard(simulator.Approved)
			c.setNotifications(simulator.AtOnce)
		})
		on(afterUpgrade, func() {
			expect.NoError(c.t, c.simulator.Flush())
			c.expect("C/payments", fields{"data.#.status": `["paid","paid"]`})
			c.expect("S", fields{"status": "ACTIVE", "next_billing_date": "2027-05-02T10:00:00-03:00"})
			c.expectEvents("subscription.renewed", 1)
		})
	}
}

// unknownOnPagopar needs a lookup that lags, or the release would learn the result at once.
func unknownOnPagopar(c customer, on schedule) {
	on(beforeLastRun, func() { c.setVariants(simulator.PagoparTraerLags) })
	on(afterLastRun, func() { c.setVariants() })
	undecidedRenewal("guarani", simulator.GarbledReply, "unknown")(c, on)
}

// resentAsWritten hides the payment from searches, so that only a resend of the release's own bytes finds it.
// The release wrote them in another form than today's.
func resentAsWritten(c customer, on schedule) {
	on(afterLastRun, func() { c.setVariants(simulator.MercadoPagoSearchLags) })
	on(afterUpgrade, func() {
		c.expectLastPayment("paid")
		c.setVariants()
	})
	undecidedRenewal("basic", simulator.GarbledReply, "unknown")(c, on)
}

// unknownAndNotCharged is an order that Pagopar never shows as paid. It is charged afresh, and nobody is dunned.
func unknownAndNotCharged(c customer, on schedule) {
	on("03-02 10:00", func() { c.subscribe(`{"plan": "guarani"}`) })
	on(beforeLastRun, func() { c.setCard(simulator.PendingRejected) })
	on(afterLastRun, func() {
		c.expectLastPayment("unknown")
		c.setCard(simulator.Approved)
	})
	on("04-03 13:00", func() {
		c.expect("C/payments", fields{"data.#.status": `["paid","not_charged","paid"]`})
		c.expectEvents("subscription.past_due", 0)
	})
}

func pendingThenDeclined(c customer, on schedule) {
	on("03-02 10:00", func() { c.subscribe(`{"plan": "basic"}`) })
	on(beforeLastRun, func() { c.setCard(simulator.PendingRejected) })
	on(afterLastRun, func() {
		c.expectLastPayment("pending")
		c.setCard(simulator.Approved)
	})
	on(afterUpgrade, func() { c.expect("S", fields{"status": "PAST_DUE"}) })
	on("04-03 13:00", func() {
		c.expect("C/payments", fields{"data.#.status": `["paid","declined","paid"]`})
		c.expect("S", fields{"status": "ACTIVE", "next_billing_date": "2027-05-02T10:00:00-03:00"})
	})
}

// pendingSwap changes plan half way through 31 days, so 50.00 comes off. The change waits for its payment.
func pendingSwap(c customer, on schedule) {
	on("03-18 02:00", func() { c.subscribe(`{"plan": "basic"}`) })
	on(afterLastRun, func() {
		c.setCard(simulator.PendingApproved)
		c.call("POST S/swap", `{"plan": "plus"}`)
		c.setCard(simulator.Approved)
		c.expectLastPayment("pending")
		c.expect("S", fields{"plan": "basic"})
	})
	on("04-03 13:00", func() {
		c.expect("S", fields{"plan": "plus", "status": "ACTIVE"})
		c.expectEvents("subscription.plan_swapped", 1)
	})
}

func pendingRefund(c customer, on schedule) {
	var orderID string
	on("03-20 10:00", func() { orderID = c.subscribe(`{"plan": "basic"}`).Get("order.id").String() })
	on(afterLastRun, func() {
		expect.NoError(c.t, c.simulator.SetRefundResult(c.gateway, simulator.RefundPending))
		refund := c.api("POST /orders/"+orderID+"/refunds", `{"amount": 40}`)
		expect.NoError(c.t, c.simulator.SetRefundResult(c.gateway, simulator.RefundApproved))
		c.expectIn("the refund", refund, fields{"status": "pending"})
	})
	on("04-03 13:00", func() {
		c.expect("/refunds?order_id="+orderID, fields{"data.#.status": `["processed"]`, "data.0.amount": "40.00"})
		expect.Equal(c.t, c.id+": refunded in the ledger", c.refundedInLedger(), 40_00)
	})
}

// declinedTwice is declined on 1 and 2 April. The steps that are left fall on the 4th and the 8th.
func declinedTwice(c customer, on schedule) {
	on("03-01 10:00", func() {
		c.subscribe(`{"plan": "basic"}`)
		c.setCard(simulator.SoftDecline)
	})
	for _, time := range []string{afterLastRun, afterUpgrade} {
		on(time, func() {
			c.expect("S", fields{"status": "PAST_DUE"})
			c.expect("C/orders?status=open", fields{"data.0.retries_left": "2", "data.0.next_retry_at": "2027-04-04T00:00:00-03:00"})
		})
	}
}

func dunnedAndRecovers(c customer, on schedule) {
	declinedTwice(c, on)
	on(afterUpgrade, func() { // the release stored only the gateway's words
		c.expect("C/orders?status=open", fields{"data.0.decline_reason": "insufficient_funds"})
	})
	on("04-05 10:00", func() { c.setCard(simulator.Approved) })
	on("04-08 13:00", func() {
		c.expect("C/payments", fields{"data.#.status": `["paid","declined","declined","declined","paid"]`})
		c.expect("S", fields{"status": "ACTIVE", "next_billing_date": "2027-05-01T10:00:00-03:00"})
	})
}

func dunnedAndGivenUp(c customer, on schedule) {
	declinedTwice(c, on)
	on("04-07 13:00", func() { c.expect("S", fields{"status": "PAST_DUE"}) })
	on("04-08 13:00", func() { c.expect("S", fields{"status": "CANCELLED", "subscribed": "false"}) })
	on(atTheEnd, func() {
		c.expect("C/payments", fields{"data.#.status": `["paid","declined","declined","declined","declined"]`})
	})
}

// creditAndItem has 30.00 on the balance, and 40.00 that waits for the renewal.
func creditAndItem(c customer, on schedule) {
	on("03-20 10:00", func() {
		c.subscribe(`{"plan": "basic"}`)
		c.call("POST C/credits", `{"amount": 30, "currency": "ARS"}`)
		c.call("POST C/charges", `{"description": "Sample", "amount": 40, "currency": "ARS", "due_at": "2027-04-20"}`)
	})
}
