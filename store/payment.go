package store

import (
	"context"
	"strings"

	"github.com/billingd/billingd/billing"
)

// Payment returns one payment.
func (s *Store) Payment(ctx context.Context, id string) (*billing.Payment, error) {
	return byID(ctx, s.db, payments, "payment", id)
}

// Refund returns one refund.
func (s *Store) Refund(ctx context.Context, id string) (*billing.Refund, error) {
	return byID(ctx, s.db, refunds, "refund", id)
}

// PaidOthers reports whether a gateway charged any card between the issue of an order and one of its payments.
func (s *Store) PaidOthers(ctx context.Context, gateway, orderID, paymentID string) (paid bool, err error) {
	// Ids sort by their time of creation, whatever their prefix.
	err = s.db.GetContext(ctx, &paid, `
		select exists (select from payments where id > $2 and id < $3 and gateway = $1 and status = 'paid' and card_id <> '')`,
		gateway, "pay"+strings.TrimPrefix(orderID, "ord"), paymentID)
	return paid, err
}

// RefusesEveryCard reports whether a gateway has refused to try the cards of three or more customers since it last
// charged a renewal. Another kind of payment proves less, as it may have had the card's security code.
func (s *Store) RefusesEveryCard(ctx context.Context, gateway string) (refuses bool, err error) {
	err = s.db.GetContext(ctx, &refuses, `
		select count(distinct customer_id) >= 3
		from (select customer_id, created_at from payments where first_refusal and gateway = $1 order by id desc limit 50) refused
		where created_at > coalesce((
			select created_at from payments p
			where gateway = $1 and status = 'paid' and card_id <> '' and (select kind from orders where id = p.order_id) = 'renewal'
			order by id desc limit 1), '-infinity')`, gateway)
	return refuses, err
}

// ReturnedOn sums the money that was returned on a payment, and reports whether a refund of the payment is in flight.
func (s *Store) ReturnedOn(ctx context.Context, customerID, paymentID string) (sum int64, inFlight bool, err error) {
	err = s.db.QueryRowContext(ctx, `
		select coalesce(sum(to_payment) filter (where status = 'paid'), 0), coalesce(bool_or(check_at is not null), false)
		from refunds where customer_id = $1 and payment_id = $2`, customerID, paymentID).Scan(&sum, &inFlight)
	return sum, inFlight, err
}
