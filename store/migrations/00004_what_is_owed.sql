-- What the past cost, and what is not paid for yet, get places of their own.

-- A plan's rate is a JSON number, or null for none. A customer's rate above 0 counts as given.
alter table plans add tax_percent json;
alter table customers add tax_given boolean not null default false;
alter table subscriptions add plan_tax_percent json;

-- The past keeps its own prices. grants is a digest of the plan's features, which SQL cannot make:
-- a subscription with features gets one that matches no other plan.
alter table subscriptions
    add grants           text not null default '',
    add later_prices     json,
    add bought           json,
    add usage_calendar   json,
    add nothing_paid     boolean not null default false,
    add last_period_free boolean not null default false,
    add own_price        boolean not null default false,
    add imported_until   timestamptz;
update subscriptions s set grants = 'of ' || plan
where kind = 'prepaid' and exists (select from plans p where p.code = s.plan and p.features::text not in ('null', '[]'));

-- Purchases were stacked up to the expiry, so each one's span is counted back from there.
update subscriptions s set bought = b.spans from (
    select id, json_agg(json_build_object('order_id', order_id, 'start', ends - length, 'end', ends) order by ends) as spans
    from (
        select s.id, s.period_start, o.id as order_id, make_interval(secs => o.granted_seconds) as length,
               s.period_end - make_interval(secs => sum(o.granted_seconds) over newer - o.granted_seconds) as ends
        from orders o join subscriptions s on s.id = o.change ->> 'subscription_id'
        where o.granted_seconds > 0 and s.ended_at is null
        window newer as (partition by s.id order by o.closed_at desc, o.id desc)
    ) purchases
    where ends > period_start group by id
) b where b.id = s.id;

alter table redemptions
    add every        text not null default '',
    add used_seconds bigint not null default 0,
    add provisional  boolean not null default false,
    add uncounted    boolean not null default false;
update redemptions r set every = coalesce(s.next_cycle -> 'terms' ->> 'interval', s.every) from subscriptions s where s.id = r.subscription_id;

-- A sign-up that was declined or abandoned gives its place under the coupon's cap back.
with lapsed as (
    update redemptions r set provisional = true, uncounted = true from subscriptions s
    where s.id = r.subscription_id and r.used = 0 and s.period_end is null and not s.awaits_card
      and not exists (select from orders o where o.customer_id = s.customer_id and o.status = 'open')
    returning r.code
)
update coupons c set redemptions = greatest(0, redemptions - (select count(*) from lapsed l where l.code = c.code))
where code in (select code from lapsed);

alter table orders
    add balance_quoted     boolean not null default false,
    add debt               bigint not null default 0,
    add chargeback_id      text collate "C" not null default '',
    add credited_before    bigint not null default 0,
    add give_up_at         timestamptz,
    add step_came_at       timestamptz,
    add card_id            text not null default '',
    add tried_cards        json,
    add taken_back_seconds bigint not null default 0;
create unique index orders_of_chargeback on orders (chargeback_id) where chargeback_id <> '';

-- An overdue order's steps no longer wait for its page.
update orders o set collect_at = try_at
where status = 'open' and kind = 'renewal' and checkout_id <> '' and collect_at is null;

-- Paying a failed order brings back the subscriptions that it stopped.
alter table subscriptions
    add stopped_by text not null default '',
    add disputes   json;
update subscriptions s set stopped_by = f.order_id from (
    select s.id, max(o.id) as order_id from subscriptions s join orders o on o.customer_id = s.customer_id
    where (s.status = 'PAUSED' or s.cancel_reason = 'payment_failed') and o.status = 'failed' and strpos(o.lines::text, s.id) > 0
    group by s.id
) f where f.id = s.id;

alter table checkouts
    add withdrawn  boolean not null default false,
    add suspension text not null default '',
    add to_balance boolean not null default false;

-- A card whose first charge is in flight is saved only when that is paid, and so begins a trial that it verifies.
alter table cards add provisional boolean not null default false;
create temporary table entered on commit drop as
    select order_id, subscription_id, form ->> 'new_card_id' as card_id, form ->> 'former_card_id' as former_card_id
    from checkouts where kind = 'recurring' and status = 'pending';
update orders o set card_id = e.card_id from entered e where o.id = e.order_id and o.status = 'open' and e.card_id is not null;
update cards c set is_default = true from entered e
where c.id = e.former_card_id and c.removed_at is null and exists (select from cards n where n.id = e.card_id and n.is_default);
update cards set provisional = true, is_default = false where id in (select card_id from entered) and removed_at is null;
update orders o set change = json_build_object('subscription_id', s.id, 'trial_until', s.trial_ends_at)
from entered e join subscriptions s on s.id = e.subscription_id
where o.id = e.order_id and o.kind = 'top_up' and o.status = 'open';

-- Nothing says how old the debts are, or what made them, so the first run holds them for a person.
alter table customers
    add card_tries     json,
    add debts          json,
    add debt_currency  text collate "C" not null default '',
    add debt_review_at timestamptz;
update customers c set debts = d.since, debt_currency = d.currency, debt_review_at = 'epoch' from (
    select id, json_object_agg(key, '1970-01-01T00:00:00Z'::text) as since, min(key) as currency
    from customers, json_each_text(case when json_typeof(balances) = 'object' then balances end)
    where value like '-%' group by id
) d where d.id = c.id;
create index customers_in_debt on customers (debt_currency, debt_review_at, id) where debt_review_at is not null;
create view debts as select id, id as customer_id, debt_currency as currency, debt_review_at as review_at from customers;
