package billing

import "time"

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
		a.noteStaleCredit(amount.Currency)
	}
}

// noteStaleCredit tells of credit that no subscription is going to spend.
func (a *Account) noteStaleCredit(currency Currency) {
	spender := find(a.Subscriptions, func(s *Subscription) bool { return s.live() && s.Price.Currency == currency })
	if credit := a.Customer.Balances[currency]; credit > 0 && spender == nil {
		a.raise(a.BalanceView(currency), nil, BalanceStale)
	}
}
