package worker

import (
	"context"
	"fmt"
	"slices"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// LookAtCheckout asks the gateway what has been paid on a hosted page, and books it. paymentID is
// the payment that the buyer's browser named, or is empty. That payment is fetched too, and counts
// only if the gateway says that it belongs to this checkout.
func (w *Worker) LookAtCheckout(ctx context.Context, c *billing.Checkout, paymentID string) error {
	l := w.laneOfPage(c)
	payments, _ := l.pagePayments(ctx, c, paymentID) // with no answer, the checkout stays as it is
	if len(payments) == 0 {
		return nil
	}
	return l.commitAt(ctx, originOf(c), func(a *store.Account) error { return observeAll(a, c, payments) })
}

// laneOfPage makes the lane, outside any run, of the account that holds a checkout.
func (w *Worker) laneOfPage(c *billing.Checkout) *lane {
	return w.newLane(&run{}, w.Gateway(c.Gateway), c.Amount.Currency)
}

// forPage returns the lane that can ask about a checkout's page. An order's page may be at another
// account than its card. If the page's account is down it is not called, so that its outage delays no other order.
func (l *lane) forPage(c *billing.Checkout) *lane {
	if c.Gateway == l.account {
		return l
	}
	other := l.newLane(l.run, l.Gateway(c.Gateway), l.currency)
	if other.gateway != nil {
		other.notReady = other.gateway.Down()
	}
	return other
}

func originOf(c *billing.Checkout) billing.Origin {
	return billing.Origin{CustomerID: c.CustomerID, OrderID: c.OrderID, CheckoutID: c.ID}
}

// observeAll books a page's payments. The pending payments come last, so that the checkout stays
// pending while any payment is.
func observeAll(a *store.Account, c *billing.Checkout, payments []billing.GatewayPayment) error {
	settled := slices.DeleteFunc(slices.Clone(payments), isPending)
	pending := slices.DeleteFunc(slices.Clone(payments), func(s billing.GatewayPayment) bool { return !isPending(s) })
	for _, payment := range slices.Concat(settled, pending) {
		if err := a.Observe(c.Gateway, originOf(c), payment); err != nil {
			return err
		}
	}
	return nil
}

// pagePayments returns the payments that it could fetch, and an error if the page may have more.
func (l *lane) pagePayments(ctx context.Context, c *billing.Checkout, alsoID string) (payments []billing.GatewayPayment, err error) {
	if c.GatewayID == "" {
		return nil, nil
	}
	hosted, supported := l.gateway.(gateways.HostedCheckout)
	switch {
	case !supported:
		return nil, fmt.Errorf("%s is off", c.Gateway)
	case l.notReady != nil:
		return nil, l.notReady
	}
	reference := billing.Reference(c.ID)
	payments, err = hosted.PagePayments(ctx, reference, c.GatewayID)
	// A search may lag behind a payment that can already be fetched by its id.
	fetcher, supported := gateways.FetcherOf(l.gateway)
	for _, id := range []string{c.PendingID, alsoID} {
		listed := slices.ContainsFunc(payments, func(p billing.GatewayPayment) bool { return p.GatewayID == id })
		if !supported || id == "" || listed {
			continue
		}
		payment, fetchErr := fetcher.FetchPayment(ctx, id)
		if fetchErr == nil && payment.Reference == reference {
			payments = append(payments, payment)
		}
	}
	return payments, err
}

func isPending(payment billing.GatewayPayment) bool { return payment.Outcome == billing.Pending }

// askAboutPage returns the payments of a page. With cancel set it first cancels the pending payments,
// and then asks again, because the buyer may have paid just before the cancellation.
func (l *lane) askAboutPage(ctx context.Context, c *billing.Checkout, cancel bool) ([]billing.GatewayPayment, error) {
	payments, err := l.pagePayments(ctx, c, "")
	if err != nil || !cancel {
		return payments, err
	}
	closer, supported := l.gateway.(gateways.PageCloser)
	if !supported || !slices.ContainsFunc(payments, isPending) {
		return payments, nil
	}
	for _, payment := range payments {
		if !isPending(payment) {
			continue
		}
		if err := closer.CancelPayment(ctx, payment.GatewayID); err != nil {
			l.log.Warn("a pending payment could not be cancelled", "checkout", c.ID, "gateway_payment_id", payment.GatewayID, "error", err)
		}
	}
	return l.pagePayments(ctx, c, "")
}
