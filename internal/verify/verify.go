// Package verify proves a gateway account's set-up with one small charge on a real card, which it then refunds.
// The charge takes the path of a renewal. The package reports what the gateway did, beside what billingd assumes.
package verify

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

// Trial is one verification of an account.
type Trial struct {
	Store   *store.Store
	Worker  *worker.Worker
	Cashier *cashier.Cashier

	Account    gateways.Account
	Gateway    gateways.Gateway
	CustomerID string
	// WebhookURL is where the gateway is to send its notifications. Listening is set if a daemon runs that could take them.
	WebhookURL string
	Listening  bool
	// Wait bounds the wait for the payment to show, and the wait for its notification.
	Wait time.Duration
	// Confirm is asked before anything is charged, and its error ends the trial. Tell is given the progress.
	Confirm func(cashier.TestCharge) error
	Tell    func(text string)

	findings []Finding
	order    *billing.Order
}

// Run makes the trial, or finishes the customer's interrupted one. The findings are good also beside an error.
func (t *Trial) Run(ctx context.Context) ([]Finding, error) {
	err := t.run(ctx)
	return t.findings, err
}

func (t *Trial) run(ctx context.Context) error {
	if !t.checkCredentials(ctx) {
		return ctx.Err()
	}
	if err := t.findOrIssueOrder(ctx); err != nil {
		return err
	}
	paid, err := t.charge(ctx)
	if paid {
		err = t.awaitNotification(ctx)
	}
	return errors.Join(err, t.windUp(context.WithoutCancel(ctx), ctx.Err() != nil))
}

// windUp refunds what was paid, also after a signal. An order that a signal kept from being tried is voided.
func (t *Trial) windUp(ctx context.Context, interrupted bool) error {
	if err := t.rereadOrder(ctx); err != nil {
		return err
	}
	switch {
	case t.order.Status == billing.OrderPaid:
		return t.refund(ctx)
	case t.order.Status != billing.OrderOpen || !interrupted:
		return nil
	}
	_, err := t.Cashier.Void(ctx, t.order.ID)
	if billing.IsKind(err, billing.Conflict) {
		t.Tell("The charge has no result yet. The next verify or run finds it, and refunds it.")
		return nil
	}
	if err == nil {
		t.Tell("Nothing was charged.")
	}
	return err
}

func (t *Trial) currency() billing.Currency { return t.Account.Limits()[0].Currency }

func (t *Trial) checkCredentials(ctx context.Context) bool {
	if err := t.Worker.Ready(ctx, t.Gateway, t.currency()); err != nil {
		t.add(credentials.failed("not accepted", err.Error()))
		return false
	}
	t.add(credentials.passed("accepted, for " + string(t.currency())))
	return true
}

func (t *Trial) findOrIssueOrder(ctx context.Context) error {
	unfinished, err := t.Store.UnfinishedVerifications(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(unfinished, func(v store.Verification) bool { return v.Gateway == t.Account.Name && v.CustomerID == t.CustomerID })
	if i >= 0 {
		t.Tell("Finishing the test that was interrupted. No new one is begun.")
		t.order, err = t.Store.Order(ctx, unfinished[i].OrderID)
		return err
	}
	preview, err := t.Cashier.PreviewVerification(ctx, t.CustomerID, t.Account.Name, t.currency())
	if err != nil {
		return err
	}
	if err := t.Confirm(preview); err != nil {
		return err
	}
	t.order, err = t.Cashier.OrderVerification(ctx, preview)
	return err
}

func (t *Trial) rereadOrder(ctx context.Context) error {
	order, err := t.Store.Order(ctx, t.order.ID)
	if err == nil {
		t.order = order
	}
	return err
}

// poll asks until the answer is yes, or Wait is over. It returns the last answer.
func (t *Trial) poll(ctx context.Context, done func() (bool, error)) (bool, error) {
	const longestPause = 3 * time.Second
	deadline := time.Now().Add(t.Wait)
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, longestPause) {
		finished, err := done()
		left := time.Until(deadline)
		if finished || err != nil || left <= 0 {
			return finished, err
		}
		select {
		case <-ctx.Done():
			return false, ctx.Err()
		case <-time.After(min(pause, left)):
		}
	}
}

func (t *Trial) refund(ctx context.Context) error {
	if err := t.Worker.RefundVerification(ctx, t.order); err != nil {
		return err
	}
	made, err := t.Store.Refunds(ctx, store.Filter{CustomerID: t.CustomerID, OrderID: t.order.ID, Newest: true, Limit: 1})
	if err != nil {
		return err
	}
	if len(made.Items) == 0 {
		t.add(refund.failed("not sent", "The gateway is not answering. The next run sends the refund."))
		return nil
	}
	r := made.Items[0]
	words := wordsOf(billing.Result{Outcome: r.Status, Code: r.Code, Message: r.Message})
	switch r.Status {
	case billing.Paid:
		t.add(refund.passed("refunded"))
	case billing.Pending:
		t.add(refund.noted("accepted, and still in process", "Runs ask about it until it is decided."))
	case billing.NotCharged:
		t.add(refund.failed("not made", fmt.Sprintf("%s. Runs try it, three times in all. If none succeeds, refund the payment in %s's panel.",
			words, t.Account.Driver.Title)))
	case billing.Unknown:
		t.add(refund.failed("no answer", words+". Runs ask about it until it is decided, and billingd held lists it if that takes a day."))
	default:
		t.add(refund.failed("refused", fmt.Sprintf("%s. Refund the payment in %s's panel, and ask why refunds are refused: they may need a balance or a permission.",
			words, t.Account.Driver.Title)))
	}
	return nil
}
