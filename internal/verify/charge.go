package verify

import (
	"context"
	"fmt"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// charge makes the order's one try, unless it has been made, and looks the payment up. It reports whether the order is paid.
func (t *Trial) charge(ctx context.Context) (paid bool, err error) {
	tried, err := t.payments(ctx)
	if err != nil {
		return false, err
	}
	claimed := t.Worker.Moment().Now.Before(t.order.Lease.Until)
	if len(tried) > 0 || claimed {
		return t.resume(ctx)
	}
	t.Tell("Charging the card...")
	attempt, answer, err := t.Worker.CollectOnce(ctx, t.order)
	if err != nil {
		return false, err
	}
	if answer == nil {
		return t.resume(ctx)
	}
	if !answer.Outcome.Undecided() && answer.Outcome != billing.Paid {
		t.add(t.judgeCharge(*answer))
		return false, nil
	}
	return t.lookUp(ctx, attempt, *answer)
}

func (t *Trial) payments(ctx context.Context) ([]*billing.Payment, error) {
	page, err := t.Store.Payments(ctx, store.Filter{CustomerID: t.CustomerID, OrderID: t.order.ID, Limit: 1})
	return page.Items, err
}

// resume follows a try that another process made, or finds why none was made.
func (t *Trial) resume(ctx context.Context) (paid bool, err error) {
	payments, err := t.payments(ctx)
	if err != nil {
		return false, err
	}
	if err := t.rereadOrder(ctx); err != nil {
		return false, err
	}
	switch {
	case t.order.Status == billing.OrderPaid:
		t.add(savedCard.passed("paid"), lookUp.noted("not measured", "The charge was made earlier. To measure this, verify again."))
		return true, nil
	case t.order.Status != billing.OrderOpen:
		t.add(savedCard.failed("not charged", t.order.LastError))
		return false, nil
	case len(payments) == 0:
		t.add(savedCard.failed("not tried yet", "Another process has begun a charge of this customer, or charging is paused, or the customer is held. "+
			"A process that was killed keeps its claim for a few minutes. After that, the next verify or run makes the charge and refunds it."))
		return false, nil
	}
	p := payments[0]
	last := billing.Result{Outcome: p.Status, Code: p.Code, Message: p.Message}
	prepared := gateways.Prepared{GatewayID: p.GatewayID, Request: p.Request}
	return t.lookUp(ctx, gateways.Attempt{Prepared: prepared, Reference: billing.Reference(p.ID), Amount: p.Amount, Last: last}, last)
}

// lookUp asks about the attempt as a run would after a crash: with only what was committed before the paying call.
// It never lets the client resend.
func (t *Trial) lookUp(ctx context.Context, attempt gateways.Attempt, answer billing.Result) (paid bool, err error) {
	t.Tell("Looking the payment up, as after a crash...")
	began := time.Now()
	var found billing.Result
	var shownAfter time.Duration
	_, err = t.poll(ctx, func() (bool, error) {
		found = t.Gateway.Resolve(ctx, attempt, false)
		if found.Outcome != billing.Unknown && shownAfter == 0 {
			shownAfter = time.Since(began)
		}
		return !found.Outcome.Undecided(), nil
	})
	if err != nil {
		return false, err
	}
	if answer.Outcome != billing.Paid && found.Outcome == billing.Paid {
		if err := t.Worker.Notice(ctx, t.Gateway, found.GatewayID); err != nil {
			return false, err
		}
	}
	if err := t.rereadOrder(ctx); err != nil {
		return false, err
	}
	paid = t.order.Status == billing.OrderPaid
	switch {
	case paid:
		answer.Outcome = billing.Paid
	case found.Outcome != billing.Unknown && found.Outcome != billing.Paid:
		answer = found
	}
	t.add(t.judgeCharge(answer), t.judgeLookUp(found, shownAfter))
	return paid, nil
}

func (t *Trial) judgeCharge(result billing.Result) Finding {
	words := wordsOf(result)
	title := t.Account.Driver.Title
	switch {
	case result.Outcome == billing.Paid:
		return savedCard.passed("paid")
	case result.Outcome == billing.Pending:
		return savedCard.failed("still pending", words+". The next run after the gateway decides refunds it. Then verify again.")
	case result.Outcome == billing.Unknown:
		return savedCard.failed("no answer", words+". The charge is not sent again. Runs ask about it, and refund it if it was paid; billingd held lists it if it never shows.")
	case result.Outcome == billing.Declined && result.Reason != "":
		return savedCard.failed("declined", words+". Verify with another card.")
	case result.Outcome == billing.Declined:
		return savedCard.failed("declined", words+". Verify with another card. If that is declined too, ask "+title+" whether saved cards are enabled.")
	case result.Correction != billing.CardCorrection{}:
		return savedCard.failed("refused", words+". The card's brand or issuer was not as "+title+" lists it, and is now corrected. Verify again.")
	case result.CardRefused:
		return savedCard.failed("refused", words+". Verify with another card. If that is refused too, the set-up is at fault: ask "+title+" which rule shuts cards out.")
	}
	return savedCard.failed("not charged", words+". If that names nothing to change, verify with another card, and attach a --report to a bug report.")
}

func (t *Trial) judgeLookUp(found billing.Result, shownAfter time.Duration) Finding {
	if shownAfter > 0 {
		return lookUp.passed("shown after " + seconds(shownAfter))
	}
	return lookUp.noted(fmt.Sprintf("not shown within %s", t.Wait),
		wordsOf(found)+". After a crash such a payment stays unknown for longer, and is never charged twice. To measure the delay, raise --wait.")
}
