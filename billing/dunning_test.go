package billing_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/testing/expect"
)

func TestRetryStepsCountFromTheFirstFailure(t *testing.T) {
	f, s := subscribed(t)
	expect.Equal(t, "tries", f.daily(40, softDecline), "Mar 1, Mar 2, Mar 4, Mar 8")
	expect.Equal(t, "order", f.lastOrder().Status, billing.OrderFailed)
	expect.Equal(t, "status", s.Status, billing.StatusCancelled)
	expect.Equal(t, "reason", s.CancelReason, "payment_failed")
	expect.Equal(t, "subscribed", f.SubscriptionView(s).Subscribed, false)
}

func TestDowntimeCostsNoStep(t *testing.T) {
	f, _ := subscribed(t)
	f.run(softDecline)
	expect.Equal(t, "retries", f.at("2027-03-09 12:00").daily(20, softDecline), "Mar 9, Mar 11, Mar 15")
}

func TestStepIsDueFromMidnightButNotWithinTwelveHours(t *testing.T) {
	for failed, due := range map[string]string{"2027-03-01 03:00:07": "2027-03-02", "2027-03-01 23:00": "2027-03-02 11:00"} {
		f, _ := subscribed(t)
		f.at(failed).run(softDecline)
		f.Now = f.time(due).Add(-time.Second)
		expect.Equal(t, "tries a second before "+due, len(f.run(softDecline)), 0)
		expect.Equal(t, "tries on "+due, len(f.at(due).run(softDecline)), 1)
	}
}

func TestLastStepCanPauseInstead(t *testing.T) {
	f, s := subscribed(t)
	f.Dunning.Pause = true
	expect.Equal(t, "tries", f.daily(40, softDecline), "Mar 1, Mar 2, Mar 4, Mar 8")
	expect.Equal(t, "status", s.Status, billing.StatusPaused)
	expect.Equal(t, "subscribed", f.SubscriptionView(s).Subscribed, false)
	expect.Equal(t, "ended", f.show(s.EndedAt), "never")
}

func TestShorterListOfStepsEndsTheOrderAtItsNextDecline(t *testing.T) {
	for _, days := range []int{0, 5} {
		f, _ := subscribed(t)
		f.daily(days, softDecline)
		f.Dunning.RetryAfter = nil
		expect.Equal(t, "tries", len(f.at("2027-03-08").run(softDecline)), 1)
		expect.Equal(t, "order", f.lastOrder().Status, billing.OrderFailed)
	}
}

func TestStepsPassWithoutCallsWhenNoCardCanPay(t *testing.T) {
	for tries, edits := range map[string][]func(*billing.Subscriber){"Mar 1": nil, "": {withoutCard}} {
		f := newFixture(t)
		s := f.add("main", plan(t, "10.00 ARS", "1 month"), "2027-03-01", edits...)
		expect.Equal(t, "tries", f.daily(7, hardDecline), tries)
		expect.Equal(t, "status on 7 March", s.Status, billing.StatusPastDue)
		f.run()
		expect.Equal(t, "status on 8 March", s.Status, billing.StatusCancelled)
	}
}

func TestHardDeclineMovesToAnotherCard(t *testing.T) {
	f, s := subscribed(t)
	second := f.addCard()
	charges := f.run(hardDecline, paid)
	if len(charges) != 2 || charges[0].Card.ID == second.ID || charges[1].Card.ID != second.ID {
		t.Fatalf("charges: %+v", charges)
	}
	expect.Equal(t, "status", s.Status, billing.StatusActive)
	expect.Equal(t, "first failure", f.show(f.lastOrder().FailedAt), "never")
	expect.Equal(t, "next month's card", f.at("2027-04-01").run(paid)[0].Card.ID, second.ID)
}

func TestCardsThatAreAllGoneCostOneStep(t *testing.T) {
	f, s := subscribed(t)
	f.addCard()
	expect.Equal(t, "tries", len(f.run(billing.Result{Outcome: billing.Declined, CardGone: true})), 2)
	expect.Equal(t, "status", s.Status, billing.StatusPastDue)
	expect.Equal(t, "next try", f.show(f.lastOrder().CollectAt), "2027-03-02")
}

func TestExtraTryUsesNoStep(t *testing.T) {
	f, _ := subscribed(t)
	f.at("2027-03-01 06:00").run(softDecline)
	f.lastOrder().ExtraTry = true
	expect.Equal(t, "extra tries", len(f.at("2027-03-01 07:00").run(softDecline)), 1)
	expect.Equal(t, "retries", f.at("2027-03-02 06:00").daily(10, softDecline), "Mar 2, Mar 4, Mar 8")
}

func TestStepRestsTwelveHoursAfterAnExtraTryAndKeepsItsDay(t *testing.T) {
	f, _ := subscribed(t)
	f.at("2027-03-01 06:00").run(softDecline)
	overdue := f.lastOrder()
	retryAt := func(when string) {
		overdue.ExtraTry = true
		expect.Equal(t, "tries by hand on "+when, len(f.at(when).run(softDecline)), 1)
	}
	retryAt("2027-03-01 20:00")
	expect.Equal(t, "tries within 12 hours", len(f.at("2027-03-02 07:59").run(softDecline)), 0)
	expect.Equal(t, "tries after them", len(f.at("2027-03-02 08:00").run(softDecline)), 1)

	// A try by hand on the step's own day is that step, so tries by hand cannot put it off.
	retryAt("2027-03-03 23:00")
	retryAt("2027-03-04 10:00")
	expect.Equal(t, "steps used", overdue.Step, 2)
	expect.Equal(t, "the other tries", f.at("2027-03-04 23:00").daily(10, softDecline), "Mar 8")
}

func TestExtraTrySurvivesAFaultOfOurs(t *testing.T) {
	f, _ := subscribed(t)
	f.run(softDecline)
	f.lastOrder().ExtraTry = true
	f.run(notCharged)
	expect.Equal(t, "tries on the next run", len(f.run(softDecline)), 1)
	expect.Equal(t, "steps used", f.lastOrder().Step, 0)
}

func TestExtraTryAskedForDuringTheLastStepIsMade(t *testing.T) {
	for result, want := range map[billing.Result]billing.OrderStatus{paid: billing.OrderPaid, softDecline: billing.OrderFailed} {
		f, _ := subscribed(t)
		f.daily(7, softDecline)
		last := f.commitAttempt()
		f.lastOrder().ExtraTry = true
		f.record(last, softDecline)
		expect.Equal(t, "tries", len(f.run(result)), 1)
		expect.Equal(t, "order", f.lastOrder().Status, want)
	}
}

func TestWaitingExtraTryKeepsItsPlaceInTheQueue(t *testing.T) {
	f, _ := subscribed(t)
	f.run(softDecline)
	f.lastOrder().ExtraTry, f.paused = true, true
	f.save()
	place := f.lastOrder().CollectAt
	f.at("2027-03-01 12:05").run()
	expect.Equal(t, "due", f.lastOrder().CollectAt, place)
}

func TestNoCardIsDeclinedMoreThanFifteenTimesInThirtyDays(t *testing.T) {
	f, _ := subscribed(t)
	f.Dunning.RetryAfter = []billing.Interval{every(t, "60 days")}
	tries := len(f.run(softDecline))
	for range 20 {
		f.lastOrder().ExtraTry = true
		tries += len(f.run(softDecline))
	}
	expect.Equal(t, "tries", tries, 15)
	for _, c := range []struct {
		now   string
		tries int
	}{{"2027-03-31 11:59:59", 0}, {"2027-03-31 12:00", 1}} {
		f.lastOrder().ExtraTry = true
		expect.Equal(t, "tries on "+c.now, len(f.at(c.now).run(softDecline)), c.tries)
	}
}

func TestNoFurtherPeriodIsOrderedWhileOneIsUnpaid(t *testing.T) {
	f := newFixture(t)
	s := f.add("main", plan(t, "1.00 ARS", "1 day"), "2027-03-01")
	f.daily(3, softDecline)
	expect.Equal(t, "orders while unpaid", len(f.Orders), 1)
	charges := f.run(paid)
	expect.Equal(t, "charges", len(charges), 2)
	expect.Equal(t, "the days since", charges[1].Amount.Decimal(), "3.00")
	expect.Equal(t, "next date", f.show(s.PeriodEnd), "2027-03-05")
}

func TestOnlyARunsOrdersAreDunned(t *testing.T) {
	f, s := subscribed(t)
	o := f.bill()
	o.Kind, s.Status = billing.FirstOrder, billing.StatusPending
	f.takeEvents()
	expect.Equal(t, "tries", f.daily(10, softDecline), "Mar 1")
	expect.Equal(t, "order", o.Status, billing.OrderVoid)
	expect.Equal(t, "subscribed", f.SubscriptionView(s).Subscribed, false)
	expect.Equal(t, "events", f.takeEvents(), "order.payment_failed order.voided first_payment.failed")
}

func TestEachOtherCardIsTriedOnceOnTheLastStep(t *testing.T) {
	f, s := subscribed(t)
	f.addCard()
	f.addCard()
	expect.Equal(t, "before the last step", f.daily(7, softDecline), "Mar 1, Mar 2, Mar 4")
	expect.Equal(t, "cards tried by then", len(f.Payments), 3)
	tried := map[string]bool{}
	for _, charge := range f.run(softDecline) {
		tried[charge.Card.ID] = true
	}
	expect.Equal(t, "cards, and charges in all", fmt.Sprint(len(tried), len(f.Payments)), "3 6")
	expect.Equal(t, "status", s.Status, billing.StatusCancelled)
}

func TestRemovingTheOnlyCardForTheCurrencyIsHavingNoCard(t *testing.T) {
	f, s := subscribed(t)
	f.addCard().Gateway = "pagopar"
	expect.Must(f.RemoveCard(f.Cards[0].ID))(t)
	f.daily(8, paid)
	expect.Equal(t, "status", s.Status, billing.StatusCancelled)
	expect.Equal(t, "held", f.held(), "")
}

func TestOwnTryThatStaysPendingMovesNoStep(t *testing.T) {
	f, s := subscribed(t)
	f.run(softDecline)
	expect.NoError(t, f.Retry(f.lastOrder()))
	f.run(pending)
	f.at("2027-03-02 12:00").daily(4, softDecline)
	f.resolve(softDecline)
	expect.Equal(t, "the remaining try", f.daily(5, softDecline), "Mar 8")
	expect.Equal(t, "status", s.Status, billing.StatusCancelled)
}

func TestBalancePaysTheOldestOrderFirstAndTheNextInPart(t *testing.T) {
	f, s := subscribed(t)
	f.run(softDecline)
	f.at("2027-03-01 13:00").add("other", plan(t, "30.00 ARS", "1 month"), "2027-03-01")
	f.run(softDecline)
	expect.NoError(t, f.Credit(money(t, "25.00 ARS"), ""))
	expect.Equal(t, "the older subscription", s.Status, billing.StatusActive)
	expect.Equal(t, "the retry", f.at("2027-03-02 12:00").run(paid)[0].Amount, money(t, "15.00 ARS"))
}

func TestNewCardsDoNotPutOffTheLastDay(t *testing.T) {
	f := withCard(t, "ARS")
	f.member()
	f.at("2027-04-01 13:00").daily(7, softDecline)
	o := f.lastOrder()
	for i := 0; i < 20 && o.Status == billing.OrderOpen; i++ {
		f.run(pending)
		f.addCard().CreatedAt = f.Now
		f.Now = f.Now.Add(48 * time.Hour)
		f.resolve(softDecline)
	}
	expect.Equal(t, "status", o.Status, billing.OrderFailed)
	expect.Equal(t, "given up", f.show(o.ClosedAt), "2027-04-16 13:00")
}

func TestAnOverdueOrderCannotBeChangedToMoreThanACardCanPay(t *testing.T) {
	f := withCard(t, "PYG")
	s := f.join(f.offer("small", "100000", "1 month"), billing.Subscribing{}, nil)
	f.at("2027-04-01 13:00").run(softDecline)
	f.refused("amount_too_large")(f.Change(s, billing.Changing{Quantity: new(600)}))
}

func TestAPauseThatIsAskedForOutlastsALatePayment(t *testing.T) {
	f := withCard(t, "ARS")
	f.Dunning.Pause = true
	s := f.member()
	f.on("2027-04-01 12:00").daily(12, softDecline)
	expect.NoError(t, f.Pause(s))
	expect.Must(f.PayOutside(f.lastOrder(), "transfer"))(t)
	f.wantState(s, "PAUSED small ends 2027-05-01 12:00")
}

// overdueWithPage has a renewal that was declined on 1 March, and a Pagopar page for it from just before the first retry.
func overdueWithPage(t *testing.T, lifetime time.Duration) (*fixture, *billing.Order) {
	f := newFixture(t)
	f.add("main", plan(t, "50000 PYG", "1 month"), "2027-03-01")
	f.run(softDecline)
	overdue := f.lastOrder()
	f.at("2027-03-01 23:30")
	page := expect.Must(f.OpenCheckout(billing.CheckingOut{Kind: billing.OrderCheckout, Order: overdue, Lifetime: lifetime}))(t)
	f.PageOpened(page, "page", "https://gateway.example/page")
	f.save()
	expect.Equal(t, "tries while the page is open", len(f.at("2027-03-02 00:05").run(softDecline)), 0)
	return f, overdue
}

func TestStepWaitsForAPageThatEndsADayBeforeTheNextStep(t *testing.T) {
	for name, c := range map[string]struct {
		lifetime       time.Duration
		nextRun, tries string
	}{
		"a page of an hour":            {time.Hour, "2027-03-02 00:45", "Mar 2, Mar 4, Mar 8"},
		"a run once a day":             {time.Hour, "2027-03-03 00:05", "Mar 3, Mar 4, Mar 8"},
		"a page that ends too late":    {30 * time.Hour, "2027-03-03 06:00", "Mar 4, Mar 8"},
		"downtime after the page ends": {time.Hour, "2027-03-09 12:00", "Mar 9, Mar 11, Mar 15"},
	} {
		t.Run(name, func(t *testing.T) {
			f, overdue := overdueWithPage(t, c.lifetime)
			expect.Equal(t, "the last step", f.LastStepAt(overdue), f.time("2027-03-08"))
			page := f.Checkout(overdue.CheckoutID)
			expect.NoError(t, f.at(c.nextRun).ReviewCheckout(page, f.Now, true))
			f.save()
			expect.Equal(t, "tries", f.daily(20, softDecline), c.tries)
		})
	}
}
