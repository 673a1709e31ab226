package billing

import (
	"fmt"
	"slices"
	"time"
)

// Claim is the right to make one charge, or to ask the gateway for its result, until the lease ends. Its holder
// passes it to CommitAttempt and Record, or gives it back with Release.
type Claim struct {
	OrderID   string
	PaymentID string
	Lease     Lease
	Charge    Charge
	Run       int64
	// Pages lists the hosted pages on which the order may have been paid. Before the charge is sent,
	// the gateway must be asked about each page, and its answer observed. A withdrawn or suspended
	// page must be closed first.
	Pages []Checkout
	// CancelsPending says to cancel the pending payments of those pages first, because somebody asked for this try.
	CancelsPending bool
	// checkoutID and pageID name the order's checkout, and its page at the gateway, at the time of the claim.
	checkoutID, pageID string

	// TakenOver marks a claim on an attempt that was committed before. It has the fields below,
	// and of Charge only the reference and the amount.
	TakenOver bool
	Request   string
	Last      Result
	MayResend bool
}

// collectAt is when a run must next act on the order: to try a card, to skip a retry step, or to give the order
// up. Zero means never.
func (a *Account) collectAt(o *Order) time.Time {
	switch {
	case o.Status != OrderOpen || a.heldAsBroken() || a.openHold(HoldRestored, o.ID) != nil:
		return time.Time{}
	case o.Lease.active(a.Now):
		return o.Lease.Until
	case o.isOffer():
		return a.offerEndsAt(o)
	case a.awaitsExtraTry(o) && o.GiveUpAt.IsZero():
		return o.TryAt
	case a.openPayment(o) != nil || a.replacedOrderMayBePaid(o):
		return time.Time{}
	case o.ExtraTry: // the order keeps its place in the queue, or a pass that cannot charge it would fetch it again
		return sooner(sooner(o.TryAt, o.CollectAt), a.dueNow())
	case !o.GiveUpAt.IsZero() && o.CheckoutID != "" && !a.lastTryDue(o):
		return o.GiveUpAt
	}
	return o.TryAt
}

// awaitsExtraTry reports whether an overdue order waits for the final result of a try that somebody asked for. An
// unknown result does not count, because the gateway is at fault and not the customer.
func (a *Account) awaitsExtraTry(o *Order) bool {
	p := a.openPayment(o)
	if p == nil || !p.ExtraTry {
		return false
	}
	gatewayAnswered := p.Status == Pending || p.Status == Declined
	return gatewayAnswered && !o.FailedAt.IsZero()
}

// pageBlocksCards reports whether the customer may be paying the order on its page, so that no card is charged
// automatically. If the gateway does not show its vouchers, any page may have an unpaid voucher until the page
// expires. After that, the charge waits only for the gateway's answer, which uses no retry step.
func (a *Account) pageBlocksCards(o *Order) bool {
	c := a.Checkout(o.CheckoutID)
	if c == nil || c.GatewayID == "" {
		return false
	}
	if _, known := a.Gateway(c.Gateway); !known { // nobody can ask about the page, so the charge is deferred and uses no step
		return false
	}
	mayHideVoucher := !a.closesPages(c) && !a.reached(c.ExpiresAt.Add(pageMargin))
	return c.Status == CheckoutPending || mayHideVoucher
}

// pageID is the gateway's id of the order's page, or empty if the gateway has made none.
func (a *Account) pageID(o *Order) string {
	c := a.Checkout(o.CheckoutID)
	if c != nil {
		return c.GatewayID
	}
	return ""
}

// pagesOf copies the checkouts whose pages could still take money for the order, or for an order that it replaced.
func (a *Account) pagesOf(o *Order) (pages []Checkout) {
	for _, c := range a.Checkouts {
		canTakeMoney := c.GatewayID != "" && !c.CheckAt.IsZero()
		if canTakeMoney && a.pageIsFor(c, o) {
			pages = append(pages, *c)
		}
	}
	return pages
}

// Busy reports whether someone is charging this customer. Two charges never overlap, because listing the cards for
// one charge may invalidate the alias that the other charge is about to use.
func (a *Account) Busy() bool {
	return slices.ContainsFunc(a.Orders, func(o *Order) bool { return o.Lease.active(a.Now) }) ||
		slices.ContainsFunc(a.Payments, func(p *Payment) bool { return p.Lease.active(a.Now) })
}

// Collect claims the customer's oldest order that is due in the collector's currency, or returns nil. It also duns
// or defers the due orders before that order which cannot be charged.
func (a *Account) Collect(c Collector) (*Claim, error) {
	for _, o := range slices.Clone(a.Orders) {
		skipped := o.DeferredBy >= c.Run || (o.Faulted && c.SkipFaulted)
		if o.Currency != c.Currency || skipped {
			continue
		}
		claim, err := a.CollectOrder(o, c)
		if claim != nil || err != nil {
			return claim, err
		}
	}
	return nil, nil
}

// CollectOrder is Collect for one order.
func (a *Account) CollectOrder(o *Order, c Collector) (*Claim, error) {
	if !a.reached(a.collectAt(o)) || a.LeavesToAnother(c, a.GatewayOf(o)) {
		return nil, nil
	}
	held := a.holdIfInDoubt(o)
	if held || c.Paused {
		return nil, nil
	}
	done, err := a.collectWithoutCard(o)
	if done || err != nil {
		return nil, err
	}
	card := a.cardOf(o)
	if card == nil {
		return nil, a.handleNoCard(o, c)
	}
	gateway := a.limitsOf(o)
	unavailable := a.whyUnavailable(c, card.Gateway)
	switch {
	case a.becameTooSmall(o):
		a.setAmountDue(o, 0)
		a.markPaid(o)
	case gateway.aboveMaximum(o.AmountDue):
		a.deferOrder(o, c.Run, Result{NeedsPerson: true, Message: fmt.Sprintf("%s is above the most that %s takes in one charge, %s",
			o.money(o.AmountDue), gateway.Name, o.money(gateway.Maximum))})
	case unavailable != "":
		a.deferOrder(o, c.Run, Result{Message: unavailable})
	case !a.Busy():
		return a.claimOrder(o, card, c), nil
	}
	return nil, nil
}

// claimOrder leases the order to the collector, for one charge of the card.
func (a *Account) claimOrder(o *Order, card *Card, c Collector) *Claim {
	paymentID := a.NewID("pay")
	o.Lease = Lease{Owner: paymentID, Until: a.Now.Add(c.Lease)}
	a.SuspendPage(a.Checkout(o.CheckoutID))
	return &Claim{OrderID: o.ID, PaymentID: paymentID, Lease: o.Lease, Run: c.Run, Charge: a.newCharge(o, card, paymentID),
		Pages: a.pagesOf(o), CancelsPending: o.ExtraTry, checkoutID: o.CheckoutID, pageID: a.pageID(o)}
}

// collectWithoutCard handles a due order that needs no card charge now, and reports whether it did.
func (a *Account) collectWithoutCard(o *Order) (settled bool, err error) {
	if o.isOffer() || a.obsolete(o) {
		a.void(o)
		return true, nil
	}
	if !a.pagePending(o) || a.reached(o.GiveUpAt) {
		a.payFromBalance(o)
	}
	switch {
	case o.Status != OrderOpen:
		return true, nil
	case a.awaitsExtraTry(o):
		a.skipStep(o)
		return true, nil
	case o.ExtraTry:
		return false, nil
	case a.retriesExhausted(o):
		return true, a.fail(o)
	case o.ChargebackID != "":
		return true, a.decline(o, nil, false, chargedBack)
	case a.pageBlocksCards(o):
		a.waitOrSkipStep(o)
		return true, nil
	}
	return false, nil
}

var noUsableCard = Result{Code: "no_usable_card", Message: "the customer has no card that can be charged", Reason: DeclineNoCard}

// handleNoCard records a try for which there is no card. The try counts as a decline, unless the settings are the
// cause.
func (a *Account) handleNoCard(o *Order, c Collector) error {
	stranded := a.strandedCard()
	if stranded != nil {
		a.deferOrder(o, c.Run, Result{Message: a.whyOff(stranded.Gateway)})
		return nil
	}
	_, currencyIsTaken := a.firstGatewayIn(o.Currency)
	card := find(a.Cards, (*Card).saved)
	if card != nil && !currencyIsTaken {
		a.deferOrder(o, c.Run, Result{NeedsPerson: true, Message: fmt.Sprintf("the order is in %s, but the customer's card is with %s, which charges in %s",
			o.Currency, card.Gateway, a.currenciesOf(card.Gateway)[0])})
		return nil
	}
	extraTry := o.takeExtraTry()
	return a.decline(o, nil, extraTry, noUsableCard)
}

func (a *Account) newCharge(o *Order, card *Card, paymentID string) Charge {
	charge := Charge{Reference: Reference(paymentID), Amount: o.money(o.AmountDue), Buyer: a.Customer.Party,
		Card: *card, CustomerPresent: o.Kind != RunOrder}
	for _, line := range o.Lines {
		if line.Kind == PeriodLine {
			charge.Renewal = Renewal{SubscriptionID: line.SubscriptionID, Number: line.Period,
				Interval: a.subscriptionByID(line.SubscriptionID).Interval, Date: line.Start.In(a.Zone)}
		}
	}
	if o.Change != nil && charge.Renewal.Number > 0 {
		charge.Renewal.Interval = o.Change.Terms.Interval
	}
	if o.Kind == VerificationOrder {
		a.describeAsRenewal(&charge, o)
	}
	charge.Description = a.Description(o)
	return charge
}

func (o *Order) takeExtraTry() bool {
	extra := o.ExtraTry
	o.ExtraTry = false
	return extra
}
