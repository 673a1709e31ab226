package store

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/lib/pq"

	"github.com/billingd/billingd/billing"
)

// AuditAt is like Audit, and adds the checks that need the billing clock and the policy. These checks find books that
// add up, but charged too much or leave money uncollected.
func (s *Store) AuditAt(ctx context.Context, moment billing.Moment, found func(Finding) error) error {
	inputs, err := auditInputs(moment)
	if err != nil {
		return err
	}
	return s.audit(ctx, found, slices.Concat(checks, []auditCheck{
		{"short_period", shortPeriods},
		{"unbilled_use", inputs + unbilledUse},
		{"overdue_order", inputs + overdueOrders},
		{"uncollected_debt", inputs + uncollectedDebts},
	}))
}

// auditInputs begins a query with what the checks take from outside the books:
//
//   - policy: the time now, the days from the first failure to the last retry step and between the
//     steps, and the least that can be charged in each currency.
//   - worked: for each currency, a time at which a run is known to have charged, a day ago or more.
//     Work that came due after it may only be waiting for billingd to come back, which is no fault of the books.
func auditInputs(m billing.Moment) (string, error) {
	lastStep := 0
	gaps := []int{}
	for _, step := range m.Dunning.RetryAfter {
		gaps = append(gaps, step.Days()-lastStep)
		lastStep = step.Days()
	}
	minimums := map[billing.Currency]int64{}
	for _, gateway := range m.Gateways {
		minimums[gateway.Currency] = max(minimums[gateway.Currency], gateway.Minimum)
	}
	policy, err := json.Marshal(struct {
		Now      time.Time                  `json:"now"`
		LastStep int                        `json:"last_step"`
		Gaps     []int                      `json:"gaps"`
		Minimums map[billing.Currency]int64 `json:"minimums"`
	}{m.Now, lastStep, gaps, minimums})
	return fmt.Sprintf(`
		with policy as (
			select * from json_to_record(%s) as p (now timestamptz, last_step integer, gaps integer[], minimums json)
		), worked as (
			select p.currency, max(p.created_at) as at from payments p join orders o on o.id = p.order_id
			where o.kind = 'renewal' and p.card_id <> '' and not p.extra_try and p.created_at < (select now - interval '1 day' from policy)
			group by 1
		)`, pq.QuoteLiteral(string(policy))), err
}

// correctedByOperator is true for an order o after a person has put the order's number in a credit's note or a
// charge's description.
const correctedByOperator = `(
	exists (select from balance_entries e where e.customer_id = o.customer_id and strpos(e.note, o.number) > 0)
	or exists (
		select from orders later where later.customer_id = o.customer_id and later.status in ('open', 'paid')
		and strpos(later.lines::text, o.number) > 0))`

// shortPeriods finds a period that is shorter than a third of its plan's interval, and for which more than twice its
// share of the price was kept. A line does not store its price. So the check uses the highest of the plan's price, the
// subscription's price, and the prices of the subscription's other periods on that plan.
const shortPeriods = `
	with line as (
		select o.id as order_id, l.subscription_id, l.plan, l.start, l."end", l.whole_seconds, l.quantity,
			extract(epoch from l."end" - l.start) / extract(epoch from p.every::interval) as share,
			l.net + case when l.tax_inclusive then l.tax else 0 end as listed, p.every, p.price as plan_price
		from orders o, json_to_recordset(o.lines) as l (
			kind text, subscription_id text, plan text, start timestamptz, "end" timestamptz, quantity numeric,
			net bigint, tax bigint, tax_inclusive boolean, whole_seconds bigint)
		join plans p on p.code = l.plan and p.every ~ '^[1-9][0-9]{0,4} (day|week|month|year)s?$'
		where o.status in ('open', 'paid') and l.kind = 'period'
	), priced as (
		select *, max(listed / quantity) filter (where share > 0.9) over (partition by subscription_id, plan) as usual_price from line
	)
	select o.id, format('order %s charges %s for the time from %s to %s, on a plan whose price is for %s', o.number, l.listed, l.start, l."end", l.every)
	from priced l join orders o on o.id = l.order_id join subscriptions s on s.id = l.subscription_id
	where l.share < 1 / 3.0 and l.whole_seconds is null
	  and least(l.listed, o.total) - o.refunded
		> 1 + 2 * l.share * l.quantity * greatest(l.plan_price, l.usual_price, case when s.plan = l.plan then s.price end)
	  and not ` + correctedByOperator

// unbilledUse finds priced use that is still in its counter after its due day, and use that left its counter but is on
// no order. A counter does not store the due day. The check takes that day from the event of the first unit since the
// count was last 0.
const unbilledUse = `, counter as (
		select s.*, c.key as feature from subscriptions s, json_each(s.usage) c where ` + counterIsBillable + `
	), report as (
		select c.id, c.feature, a.id as event, (a.data ->> 'resets_at')::timestamptz as due_at,
			max(a.id) filter (where (a.previous ->> 'used')::numeric = 0) over (partition by c.id, c.feature) as first_event
		from counter c join announcements a on a.customer_id = c.customer_id and 'feature.consumed' = any(a.types)
		where a.data ->> 'subscription_id' = c.id and a.data ->> 'code' = c.feature
	), promised as (
		select id, feature, min(due_at) as due_at from report where event >= coalesce(first_event, 0) group by 1, 2
	)
	select c.id, format('its use of %s was to be billed on %s, and has been put off to %s', c.feature, p.due_at, c.usage_resets_at)
	from counter c join promised p using (id, feature)
	where c.kind = 'recurring' and least(c.usage_resets_at, (select now from policy)) > p.due_at + interval '1 day'
	  and not coalesce(c.trial_ends_at >= p.due_at, false) -- a longer trial takes its counters along
	union all
	select id, format('no run would ever bill its use of %s', feature) from counter c
	where bill_at is null and not exists (select from holds h where h.customer_id = c.customer_id and h.settled_at is null)
	union all
	select i.id, format('this use of %s has been due since %s, and is on no order', i.line ->> 'feature', i.due_at)
	from items i join worked w using (currency)
	where i.closed_at is null and i.line ->> 'kind' = 'usage' and i.due_at + interval '1 month' < w.at
	  and not exists (select from holds h where h.customer_id = i.customer_id and (h.settled_at is null or h.settled_at > w.at))`

// counterIsBillable is true for a counter c that has more units than were included, in its latest stretch or in an
// earlier stretch.
const counterIsBillable = `exists (
	select from (
		select null::numeric as first, (c.value ->> 'used')::numeric as last, c.value as terms
		union all
		select (t ->> 'from')::numeric, (t ->> 'to')::numeric, t from json_array_elements(c.value -> 'earlier') t) stretch
	where terms -> 'meter' is not null
	  and last > greatest(first, coalesce((terms ->> 'free')::numeric, 0) + coalesce((terms -> 'meter' ->> 'included')::numeric, 0)))`

// overdueOrders finds an order that is still open after its last retry step and the three days of waiting for a
// payment page. Downtime of billingd can also delay an order, so the check requires evidence of another cause.
const overdueOrders = `, late as (
		select o.*, o.failed_at + make_interval(days => last_step) as last_day, gaps from orders o, policy
		where o.status = 'open' and o.failed_at + make_interval(days => last_step + 4) < now
		  and o.deferred_since is null and not coalesce(o.lease_until > now, false)
		  and not exists (select from holds h where h.customer_id = o.customer_id and h.settled_at is null and (h.order_id = o.id or h.kind = 'broken_record'))
		  and not exists (select from payments p where p.order_id = o.id and p.card_id <> '' and p.status in ('unknown', 'pending'))
	)
	select o.id, format('it is still open, and its last day was %s: %s', o.last_day::date, cause)
	from late o left join worked w using (currency), lateral (
		-- A decline that comes when a step is due uses that step.
		with recursive used (step, at) as (
			select 0, o.failed_at
			union all
			select step + 1, (
				select min(coalesce(p.settled_at, p.created_at)) from payments p
				where p.customer_id = o.customer_id and p.order_id = o.id and p.card_id <> '' and p.status = 'declined'
				  and p.created_at > used.at + make_interval(days => o.gaps[used.step + 1], hours => 2))
			from used where at is not null)
		select max(step) as steps from used where at is not null
	) declines, lateral (select case
		when declines.steps > o.step then format('its declines should have used %s retry steps, and it has used %s', declines.steps, o.step)
		-- A run that looks at a page sets its next look, at most some hours ahead.
		when exists (select from checkouts c where c.id = o.checkout_id and c.check_at > greatest(o.try_at, c.created_at) + interval '4 days')
			and not (select paused from installation) and not exists (select from actions where kind = 'resume' and created_at > o.try_at)
			then format('runs have waited for its page since %s', o.try_at)
		when o.try_at + interval '4 days' < w.at
			and not exists (select from holds h where h.customer_id = o.customer_id and h.settled_at > w.at)
			and not exists (select from payments p where p.customer_id = o.customer_id and p.order_id = o.id and p.settled_at > w.at)
			then format('runs have passed it by since %s', o.try_at)
		end as cause) verdict
	where cause is not null`

// uncollectedDebts finds a negative balance that no order will collect and that no hold will report in time. It also
// finds use or items that were lost when their order was given up. A debt below any minimum that a gateway has had is
// left out, since no review was planned for it then.
const uncollectedDebts = `
	select c.id, format('the customer owes %s in %s, no order is coming that would collect it, and it is not held', -b.value::bigint, b.key)
	from customers c cross join json_each_text(c.balances) b left join worked w on w.currency = b.key
	where -b.value::bigint >= greatest(1, (select (minimums ->> b.key)::bigint from policy), (select max(highest) from gateway_minimums where currency = b.key))
	  and (c.debt_review_at is null or c.debt_review_at < greatest(c.created_at, w.at - interval '1 day'))
	  and not exists (
		select from holds h where h.customer_id = c.id and h.settled_at is null and (h.kind = 'broken_record' or (h.kind, h.subject_id) = ('debt', b.key)))
	  and not exists (
		select from subscriptions s where s.customer_id = c.id and s.currency = b.key and s.kind = 'recurring' and s.status in ('ACTIVE', 'PAST_DUE'))
	  and not exists (select from items i where i.customer_id = c.id and i.currency = b.key and i.closed_at is null)
	union all
	select o.id, format('order %s was given up with %s of use and items on it, which no debt has taken over', o.number, l.owed)
	from orders o, lateral (
		select sum(net + tax) as owed from json_to_recordset(o.lines) as l (kind text, net bigint, tax bigint) where kind in ('usage', 'item')) l
	where o.status = 'failed' and o.debt = 0 and l.owed > 0 and not ` + correctedByOperator
