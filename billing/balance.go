package billing

import (
	"slices"
	"time"
)

// BalanceReason says why a balance moved.
type BalanceReason string

// The reasons for a balance entry.
const (
	BalanceOrder    BalanceReason = "order"    // spent on an order, or left by it
	BalanceReturned BalanceReason = "returned" // back from an order that was given up
	BalanceSurplus  BalanceReason = "surplus"  // money that came for an order that was not open
	BalanceRefund   BalanceReason = "refund"
	BalanceTopUp    BalanceReason = "top_up"
	BalanceManual   BalanceReason = "manual"
	BalanceDebt     BalanceReason = "debt"      // owed for an order that was given up, or no longer
	BalanceWriteOff BalanceReason = "write_off" // a debt that a person forgave
)

// BalanceEntry is one movement of a balance. Entries are only appended.
type BalanceEntry struct {
	ID         string
	CustomerID string
	Amount     Money
	Reason     BalanceReason
	OrderID    string
	Note       string
	CreatedAt  time.Time
}

func (a *Account) moveBalance(amount Money, reason BalanceReason, orderID, note string) {
	if amount.Minor == 0 {
		return
	}
	if a.Customer.Balances == nil {
		a.Customer.Balances = map[Currency]int64{}
	}
	a.Customer.Balances[amount.Currency] += amount.Minor
	a.Entries = append(a.Entries, &BalanceEntry{ID: a.NewID("bal"), CustomerID: a.Customer.ID, Amount: amount,
		Reason: reason, OrderID: orderID, Note: note, CreatedAt: a.Now})
	if amount.Minor > 0 {
		a.raiseStaleCredit(amount.Currency)
	}
}

// raiseStaleCredit raises an event if the customer has credit, and no live subscription in that currency.
func (a *Account) raiseStaleCredit(currency Currency) {
	spender := find(a.Subscriptions, func(s *Subscription) bool { return s.live() && s.Price.Currency == currency })
	credit := a.Customer.Balances[currency]
	if credit > 0 && spender == nil {
		a.raise(a.BalanceView(currency), nil, BalanceStale)
	}
}

// usableBalance is the balance that an order may take over. A debt that is held counts as 0.
func (a *Account) usableBalance(currency Currency) int64 {
	balance := a.Customer.Balances[currency]
	if balance < 0 && a.debtHeld(currency) {
		return 0
	}
	return balance
}

// dueAfterBalance is what is left to charge for a new order.
func (a *Account) dueAfterBalance(o *Order) int64 {
	switch {
	case o.Kind.needsPayment():
		return o.Total
	case o.Total <= 0 && o.Lines[0].Kind != DebtLine:
		return 0
	case o.ChargebackID != "": // a chargeback's order takes over no debt, because no card is charged for it
		return a.chargeable(o, o.Total-max(0, a.Customer.Balances[o.Currency]))
	}
	return a.chargeable(o, o.Total-a.usableBalance(o.Currency))
}

// chargeable is the amount, or 0 if it is too little to charge.
func (a *Account) chargeable(o *Order, amount int64) int64 {
	if amount < max(1, a.minimumCharge(o)) {
		return 0
	}
	return amount
}

// minimumCharge is the smallest amount that the order's gateway accepts. A smaller amount is carried to the next
// order. For a run's order this applies even if the customer has no card, because no card could pay the amount.
func (a *Account) minimumCharge(o *Order) int64 {
	if o.ChargebackID != "" || (o.Kind != RunOrder && a.cardOf(o) == nil) {
		return 0
	}
	return a.limitsOf(o).Minimum
}

// becameTooSmall reports whether an order is to be carried forward, because its gateway's minimum has risen since
// the order was issued. An order with a page is left to that page.
func (a *Account) becameTooSmall(o *Order) bool {
	return !o.Kind.needsPayment() && o.CheckoutID == "" && o.AmountDue < a.minimumCharge(o)
}

// setAmountDue sets the part of an open order that a payment must cover. The balance covers the rest.
func (a *Account) setAmountDue(o *Order, due int64) {
	fromBalance := o.AmountDue - due
	o.AmountDue = due
	o.BalanceApplied += fromBalance
	if !o.BalanceQuoted {
		a.moveBalance(o.money(-fromBalance), BalanceOrder, o.ID, "")
	}
}

// spendBalance pays the open orders from credit, oldest first. Then it starts each subscription that waits for a
// card, if the credit covers its first order.
func (a *Account) spendBalance() {
	if len(a.Customer.Balances) == 0 || a.heldAsBroken() {
		return
	}
	for _, o := range slices.Clone(a.Orders) {
		if !a.pagePending(o) {
			a.payFromBalance(o)
		}
	}
	for _, s := range a.Subscriptions {
		if s.AwaitsCard && a.Customer.Balances[s.Price.Currency] > 0 && !a.beingPaid(s) {
			a.startFromBalance(s)
		}
	}
}

// payFromBalance pays as much of an open order as there is credit for.
func (a *Account) payFromBalance(o *Order) {
	credit := a.Customer.Balances[o.Currency]
	switch {
	case credit <= 0 || o.Status != OrderOpen:
		return
	case o.Kind.needsPayment() || o.BalanceQuoted || o.isOffer(): // the customer owes nothing for these
		return
	case a.cardInFlight(o) || a.inDoubt(o):
		return
	}
	a.setAmountDue(o, a.chargeable(o, o.AmountDue-credit))
	if o.AmountDue == 0 {
		a.markPaid(o)
	}
}

// startFromBalance starts a waiting subscription if the credit covers its first order. If that order cannot be
// priced, the subscription keeps waiting, and the same error is returned when a card is added.
func (a *Account) startFromBalance(s *Subscription) {
	draft, err := a.draftOnPresentTerms(s, FirstOrder)
	if err != nil {
		return
	}
	if a.balanceCovers(draft) {
		_, _ = a.issue(draft) // cannot fail: the total is no larger than the balance
		return
	}
	a.discardDraft(draft)
}

// balanceCovers reports whether the balance would pay all of a draft.
func (a *Account) balanceCovers(draft *Order) bool {
	return totalOf(draft.Lines) <= max(0, a.Customer.Balances[draft.Currency])
}

// discardDraft gives back the coupon uses of a draft that is not going to be issued.
func (a *Account) discardDraft(draft *Order) {
	for _, line := range draft.Lines {
		a.returnCouponUse(line)
	}
}

// Credit adds to the customer's balance, which pays open orders at once and later ones as they come.
func (a *Account) Credit(amount Money, note string) error {
	switch {
	case amount.Minor <= 0:
		return Invalidf("amount", "amount must be above zero; to take credit back, make a charge")
	case a.Customer.Balances[amount.Currency]+amount.Minor > maxAmount:
		return errTooLarge
	}
	a.moveBalance(amount, BalanceManual, "", note)
	a.spendBalance()
	return CheckText("note", note, 500)
}

func topUp(amount Money) *Order {
	return &Order{Kind: TopUpOrder, Currency: amount.Currency, Lines: []Line{{Kind: TopUpLine, Description: "Balance", Quantity: One, Net: amount.Minor}}}
}
