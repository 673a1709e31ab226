package billing_test

import (
	"testing"

	"github.com/billingd/billingd/billing"
)

func TestCancellingKeepsAccessToTheEndOfWhatWasPaid(t *testing.T) {
	f := newShop(t, "ARS")
	s := f.member()
	check(t, f.on("2027-03-10").Cancel(s, false, "too dear"))
	check(t, f.Cancel(s, false, "again"))
	f.wantEvents("subscription.cancelled")
	f.wantState(s, "CANCELLED small ends 2027-04-01 12:00, grace")
	equal(t, "reason", s.CancelReason, "too dear")
	equal(t, "later charges", f.daily(40, paid), "")
	f.wantEvents("subscription.ended")
	f.wantState(s, "CANCELLED small ends 2027-04-01 12:00, no access")
	f.refused("not_resumable")(f.Resume(s))
	f.wantState(f.member(), "ACTIVE small renews 2027-05-19")
}

func TestCancellingNowEndsAccessAlsoInGrace(t *testing.T) {
	f := newShop(t, "ARS")
	s := f.join(f.offer("small", "10.00", "1 month"), billing.Subscribing{Trial: f.span("14 days")}, nil)
	check(t, f.Cancel(s, false, ""))
	f.wantState(s, "CANCELLED small ends 2027-03-15 12:00, grace")
	check(t, f.on("2027-03-10").Cancel(s, true, ""))
	f.wantState(s, "CANCELLED small ends 2027-03-10, no access")
	f.wantEvents("subscription.cancelled subscription.ended")
}

func TestCancellingInArrearsTakesItsLinesOffTheUnpaidOrder(t *testing.T) {
	f := newShop(t, "ARS")
	s := f.member()
	other := f.join(f.offer("large", "20.00", "1 month"), billing.Subscribing{Name: "other"}, nil)
	r := must(f.Redeem(s, f.percentOff("X", "10", 1), false))(t)
	check(t, f.Credit(f.amount("3.00"), ""))
	f.at("2027-04-01 12:00").daily(2, softDecline)
	unpaid := f.lastOrder()
	f.takeEvents()

	check(t, f.Cancel(s, false, ""))
	f.wantEvents("subscription.cancelled order.voided " + issuedEvents + " subscription.ended")
	f.wantState(s, "CANCELLED small ends 2027-04-03 12:00, no access")
	equal(t, "former order", unpaid.Status, billing.OrderVoid)
	equal(t, "the rest", f.describe(f.lastOrder()), "period 20.00 = 20.00")
	equal(t, "amount due", f.lastOrder().AmountDue, 1700)
	equal(t, "coupon uses", r.Used, 0)
	equal(t, "the same retry step", f.daily(3, paid), "Apr 4")
	f.wantState(other, "ACTIVE large renews 2027-05-01 12:00")
}

func TestCancellingWaitsForAPaymentInFlight(t *testing.T) {
	for _, c := range []struct {
		now         bool
		result      billing.Result
		want, held  string
		orderStatus billing.OrderStatus
	}{
		{false, paid, "CANCELLED small ends 2027-05-01 12:00, grace", "", billing.OrderPaid},
		{false, softDecline, "CANCELLED small ends 2027-04-01 12:00, no access", "", billing.OrderVoid},
		{false, notCharged, "CANCELLED small ends 2027-04-01 12:00, no access", "", billing.OrderVoid},
		{true, paid, "CANCELLED small ends 2027-04-01 12:00, no access", "paid_after_end", billing.OrderPaid},
	} {
		f := newShop(t, "ARS")
		s := f.member()
		f.at("2027-04-01 12:00").run(pending)
		check(t, f.Cancel(s, c.now, ""))
		equal(t, "while in flight", f.lastOrder().Status, billing.OrderOpen)
		f.on("2027-04-02").resolve(c.result)
		f.wantState(s, c.want)
		equal(t, "order", f.lastOrder().Status, c.orderStatus)
		equal(t, "held", f.held(), c.held)
		equal(t, "later charges", f.daily(40, paid), "")
		equal(t, "has ended", s.EndedAt.IsZero(), false)
	}
}

func TestResumingWithinWhatWasPaidChargesNothing(t *testing.T) {
	f := newShop(t, "ARS")
	s := f.member()
	f.refused("not_resumable")(f.Resume(s))
	for status, stop := range map[billing.Status]func() error{
		billing.StatusCancelled: func() error { return f.Cancel(s, false, "") },
		billing.StatusPaused:    func() error { return f.Pause(s) },
	} {
		check(t, stop())
		equal(t, "order", f.describe(must(f.on("2027-03-20").Resume(s))(t)), "no order")
		equal(t, "former status", f.former().Status, status)
		f.wantState(s, "ACTIVE small renews 2027-04-01 12:00")
	}
}

func TestPauseBillsNothingAndResumingStartsANewCycle(t *testing.T) {
	f := newShop(t, "ARS")
	s := f.member()
	check(t, f.Pause(s))
	f.wantEvents("subscription.paused")
	f.wantState(s, "PAUSED small ends 2027-04-01 12:00")
	equal(t, "charges", f.daily(200, paid), "")
	must(f.on("2027-09-20").Resume(s))(t)
	f.run(softDecline)
	f.wantState(s, "PAUSED small ends 2027-04-01 12:00, no access")
	f.takeEvents()

	equal(t, "order", f.describe(must(f.Resume(s))(t)), "period 10.00 = 10.00")
	f.run(paid)
	f.wantEvents(paidEvents + " subscription.resumed")
	f.wantState(s, "ACTIVE small renews 2027-10-20")
}

func TestCancellingAfterAPauseKeepsTheDayThatAccessEnded(t *testing.T) {
	f := newShop(t, "ARS")
	s := f.member()
	check(t, f.Pause(s))
	check(t, f.on("2027-09-20").Cancel(s, false, ""))
	f.wantState(s, "CANCELLED small ends 2027-04-01 12:00, no access")
}
