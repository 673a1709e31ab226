package cashier

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// Repricing changes what a plan costs.
type Repricing struct {
	// Price is in minor units. Nil keeps the plan's, as for one whose price was changed in the file.
	Price *int64
	// Move takes present subscribers to the price with their first period from At, and tells them
	// Notice before. Zero values stand for as soon as the notice allows, and the usual notice.
	Move    bool
	At      time.Time
	Notice  billing.Interval
	Preview bool
}

// Repriced is what a price change did, or would do.
type Repriced struct {
	Plan     billing.PlanView `json:"plan"`
	Moved    int              `json:"moved" doc:"Subscriptions that will move to the price."`
	Kept     int              `json:"kept" doc:"Live subscriptions that stay on another price."`
	At       time.Time        `json:"at,omitzero"`
	NoticeAt time.Time        `json:"notice_at,omitzero"`
}

// Reprice gives a plan a new price, and keeps or moves its present subscribers. It takes those in
// batches; if it is cut short, asking again with the same date finishes it and tells nobody twice.
func (c *Cashier) Reprice(ctx context.Context, code string, r Repricing) (result Repriced, err error) {
	plan, err := c.Plan(ctx, code)
	if err != nil {
		return result, err
	}
	m := c.Moment()
	if r.Move {
		if result.At, result.NoticeAt, err = m.PriceChangeDates(r.At, r.Notice); err != nil {
			return result, err
		}
		result.At, result.NoticeAt = result.At.In(m.Zone), result.NoticeAt.In(m.Zone)
	}
	if r.Price != nil && *r.Price != plan.Price.Minor {
		_, err := c.editPlan(ctx, code, r.Preview, func(former *billing.Plan) (*billing.Plan, error) {
			*plan = *former
			plan.Price.Minor = *r.Price
			return plan, nil
		})
		if err != nil {
			return result, err
		}
	}
	result.Plan = m.PlanView(plan)
	for filter := (store.Filter{Plan: code, Limit: 250}); ; {
		page, err := c.store.Subscriptions(ctx, filter)
		if err == nil {
			err = c.repriceBatch(ctx, plan, page.Items, r, &result)
		}
		if filter.Cursor = page.Next; err != nil || !page.More {
			return result, err
		}
	}
}

func (c *Cashier) repriceBatch(ctx context.Context, plan *billing.Plan, batch []*billing.Subscription, r Repricing, result *Repriced) error {
	waiting := map[string]map[string]bool{} // subscription ids by customer
	for _, s := range batch {
		switch {
		case !s.EndedAt.IsZero() || s.Kind != billing.Recurring:
		case r.Move && waiting[s.CustomerID] == nil:
			waiting[s.CustomerID] = map[string]bool{s.ID: true}
		case r.Move:
			waiting[s.CustomerID][s.ID] = true
		case s.Price != plan.Price:
			result.Kept++
		}
	}
	for len(waiting) > 0 {
		err := c.transact(ctx, func(tx *store.Tx) error {
			accounts, err := lockSome(ctx, tx, waiting)
			if err != nil {
				return err
			}
			for _, a := range accounts {
				if err := movePrices(a, waiting[a.Customer.ID], plan, result); err != nil {
					return err
				}
				delete(waiting, a.Customer.ID)
			}
			if r.Preview {
				return store.ErrRollback
			}
			_, err = tx.Save(ctx, accounts...)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// lockSome locks those of the customers that are free, or if none is, waits for one.
func lockSome[T any](ctx context.Context, tx *store.Tx, customers map[string]T) ([]*store.Account, error) {
	ids := slices.Collect(maps.Keys(customers))
	if accounts, err := tx.TryLock(ctx, ids...); len(accounts) > 0 || err != nil {
		return accounts, err
	}
	a, err := tx.Lock(ctx, ids[0])
	return []*store.Account{a}, err
}

func movePrices(a *store.Account, wanted map[string]bool, plan *billing.Plan, result *Repriced) error {
	for _, s := range a.Subscriptions {
		if !wanted[s.ID] {
			continue
		}
		moved, err := a.MovePrice(s, plan, result.At, result.NoticeAt)
		if err != nil {
			return err
		}
		if moved {
			result.Moved++
		}
	}
	return a.Fault
}
