-- Amounts are bigint minor units of the row's currency. Times are the billing clock's, handed in
-- by billingd, unless a comment says otherwise. Absent text is '', and an absent time is null.

-- +goose Up

create table installation (
    only_row        boolean primary key default true check (only_row),
    mode            text check (mode in ('sandbox', 'live')),
    charging_paused boolean not null default false,
    restored_at     timestamptz,
    -- It signs the links to customers' pages.
    link_secret     text not null default gen_random_uuid()::text || gen_random_uuid()::text
);
insert into installation default values;

-- A sequence would leave gaps. The row stays locked until the numbered document is committed.
create table counters (
    name text primary key,
    last bigint not null
);
insert into counters values ('orders', 0), ('credit_notes', 0);

create table plans (
    code          text collate "C" primary key,
    created_at    timestamptz not null,
    name          text not null,
    description   text not null,
    currency      text not null,
    price         bigint not null check (price >= 0),
    every         text not null,
    tax_inclusive boolean not null,
    trial         text not null,
    setup_fee     bigint not null check (setup_fee >= 0),
    old_price     bigint not null,
    details       json,
    features      json,
    metadata      json,
    from_file     boolean not null,
    archived      boolean not null
);

create table coupons (
    code            text collate "C" primary key,
    created_at      timestamptz not null,
    name            text not null,
    discount        json not null,
    times           integer not null,
    expires_at      timestamptz,
    max_redemptions integer not null,
    redemptions     integer not null,
    from_file       boolean not null,
    archived        boolean not null
);

-- This row is the lock on all that belongs to the customer. Its version rises whenever any of
-- it is changed by someone other than the last writer. The spare room in each page lets that
-- happen without touching an index.
create table customers (
    id              text collate "C" primary key,
    version         bigint not null default 0,
    created_at      timestamptz not null,
    name            text not null,
    email           text not null,
    phone           text not null,
    document        text not null,
    billing_lines   json,
    locale          text not null,
    tax_percent     numeric(7, 4) not null check (tax_percent between 0 and 100),
    trial_ends_at   timestamptz,
    free_trial_used boolean not null,
    whatsapp_opt_in boolean not null default false,
    gateway_ids     json,
    balances        json
) with (fillfactor = 45);
create index customers_by_email on customers (lower(email));

-- A search ignores case and accents in a name, whatever the database's locale, and punctuation in a document.
create function name_key(name text) returns text language sql immutable parallel safe return lower(
    case when octet_length(name) = length(name) then name else translate(name,
        'ÁÀÂÃÄáàâãäÉÈÊẼËéèêẽëÍÌÎĨÏíìîĩïÓÒÔÕÖóòôõöÚÙÛŨÜúùûũüÝỸýỹÑñÇç',
        'aaaaaaaaaaeeeeeeeeeeiiiiiiiiiioooooooooouuuuuuuuuuyyyynncc') end);
create function document_key(document text) returns text language sql immutable parallel safe return lower(translate(document, '.,-/ ', ''));
create index customers_by_name on customers ((name_key(name) collate "C"));
create index customers_by_document on customers ((document_key(document) collate "C"));

create table cards (
    id                  text collate "C" primary key,
    customer_id         text collate "C" not null references customers,
    gateway             text not null,
    gateway_customer_id text collate "C" not null,
    created_at          timestamptz not null,
    gateway_card_id     text not null,
    brand               text not null,
    last_four           text not null,
    expiry_month        integer not null,
    expiry_year         integer not null,
    first_payment_id    text not null,
    network_id          text not null,
    is_default          boolean not null,
    blocked_by          text not null,
    gone                boolean not null,
    declines            json,
    expiry_warned       boolean not null,
    removed_at          timestamptz
) with (fillfactor = 70);
create index cards_of_customer on cards (customer_id);
create index cards_at_gateway on cards (gateway_customer_id);

create table subscriptions (
    id               text collate "C" primary key,
    customer_id      text collate "C" not null references customers,
    name             text not null,
    created_at       timestamptz not null,
    kind             text not null check (kind in ('recurring', 'prepaid')),
    plan             text collate "C" not null references plans,
    plan_name        text not null,
    currency         text collate "C" not null,
    price            bigint not null check (price >= 0),
    every            text not null,
    tax_inclusive    boolean not null,
    meters           json,
    quantity         integer not null check (quantity > 0),
    tax_percent      numeric(7, 4) not null,
    setup_fee        bigint not null,
    status           text not null check (status in ('PENDING', 'ACTIVE', 'PAST_DUE', 'PAUSED', 'CANCELLED', 'EXPIRED')),
    anchor           timestamptz,
    billing_day      integer not null,
    period_start     timestamptz,
    period_end       timestamptz, -- the next billing date, or a prepaid term's expiry
    periods          integer not null,
    restarts         json,
    paid_order_id    text collate "C" not null,
    trial_ends_at    timestamptz,
    ends_at          timestamptz,
    cancelled_at     timestamptz,
    cancel_reason    text not null,
    ended_at         timestamptz,
    awaits_card      boolean not null,
    next_cycle       json,
    price_change     json,
    queued_terms     json,
    usage            json,
    usage_resets_at  timestamptz,
    reminded_of      timestamptz,
    imported         boolean not null,
    imported_card_id text not null,
    bill_at          timestamptz,
    review_at        timestamptz
);
-- It finds a customer's subscriptions, and allows one live subscription of each name.
create unique index subscriptions_one_live on subscriptions (customer_id, name, (case when ended_at is null then '' else id end));
create index subscriptions_to_bill on subscriptions (currency, bill_at, id) where bill_at is not null;
create index subscriptions_to_review on subscriptions (currency, review_at, id) where review_at is not null;

-- The number of subscriptions of a status is the sum of its rows here. Writers only append, so
-- they never wait for each other, and each run adds the rows up.
create table subscription_counts (
    status text not null,
    change bigint not null
);

-- +goose StatementBegin
create function count_new_subscriptions() returns trigger language plpgsql as $$
begin
    insert into subscription_counts select status, count(*) from added group by status;
    return null;
end $$;

create function count_status_change() returns trigger language plpgsql as $$
begin
    insert into subscription_counts values (old.status, -1), (new.status, 1);
    return null;
end $$;
-- +goose StatementEnd
create trigger count_new after insert on subscriptions
    referencing new table as added for each statement execute function count_new_subscriptions();
create trigger count_change after update on subscriptions
    for each row when (old.status <> new.status) execute function count_status_change();

create table redemptions (
    id              text collate "C" primary key,
    customer_id     text collate "C" not null references customers,
    code            text collate "C" not null references coupons,
    created_at      timestamptz not null,
    subscription_id text collate "C" not null references subscriptions,
    name            text not null,
    discount        json not null,
    times           integer not null,
    used            integer not null check (used >= 0 and (times = 0 or used <= times)),
    revoked_at      timestamptz,
    unique (customer_id, code)
);

create table orders (
    id              text collate "C" primary key,
    customer_id     text collate "C" not null references customers,
    position        bigint not null,
    number          text collate "C" not null unique,
    kind            text not null,
    currency        text collate "C" not null,
    buyer           json not null,
    seller          json not null,
    locale          text not null,
    lines           json not null,
    tax             bigint not null,
    total           bigint not null,
    balance_applied bigint not null,
    amount_due      bigint not null,
    change          json,
    created_at      timestamptz not null,
    status          text not null check (status in ('open', 'paid', 'failed', 'void')),
    closed_at       timestamptz,
    try_at          timestamptz,
    failed_at       timestamptz,
    step            integer not null,
    extra_try       boolean not null,
    deferred_since  timestamptz,
    deferred_by     bigint not null,
    faulted         boolean not null default false,
    last_error      text not null,
    lease_owner     text not null,
    lease_until     timestamptz,
    collect_at      timestamptz,
    refunded        bigint not null,
    credited        bigint not null,
    granted_seconds bigint not null,
    checkout_id     text not null,
    due_since       timestamptz,
    cleared_at      timestamptz,
    constraint orders_add_up check (amount_due >= 0 and amount_due = total - balance_applied and refunded >= 0 and credited >= 0)
);
-- Open orders come first, so that loading them does not read a customer's history.
create index orders_of_customer on orders (customer_id, (status <> 'open'), id);
create index orders_to_collect on orders (currency, collect_at, id) where collect_at is not null;

-- A subscription's period is on one live order. The row goes when its order is given up.
create table billed_periods (
    subscription_id text collate "C" not null,
    period          integer not null,
    order_id        text collate "C" not null,
    primary key (subscription_id, period)
);

create table items (
    id          text collate "C" primary key,
    customer_id text collate "C" not null references customers,
    currency    text collate "C" not null,
    line        json not null,
    due_at      timestamptz not null,
    created_at  timestamptz not null,
    closed_at   timestamptz,
    order_id    text collate "C" not null
);
create index items_of_customer on items (customer_id) where closed_at is null;
-- Every row has a currency. Saying so here, and in the queues of payments and refunds, keeps the
-- planner from reading a whole queue to load one customer's open rows.
create index items_to_bill on items (currency, due_at, id) where closed_at is null and currency <> '';

create table payments (
    id          text collate "C" primary key,
    customer_id text collate "C" not null,
    order_id    text collate "C" not null references orders,
    gateway     text collate "C" not null,
    card_id     text not null,
    currency    text collate "C" not null,
    amount      bigint not null check (amount > 0),
    extra_try   boolean not null,
    created_at  timestamptz not null,
    request     text not null,
    surplus     boolean not null,
    status      text not null check (status in ('unknown', 'pending', 'paid', 'declined', 'not_charged')),
    gateway_id  text collate "C" not null,
    code        text not null,
    message     text not null,
    lease_owner text not null,
    lease_until timestamptz,
    check_at    timestamptz,
    settled_at  timestamptz
);
create index payments_of_customer on payments (customer_id, id);
create unique index payments_one_open on payments (customer_id, order_id) where check_at is not null;
create unique index payments_booked_once on payments (gateway_id, gateway) where gateway_id <> '' and gateway <> 'manual';
create index payments_to_check on payments (currency, check_at, id) where check_at is not null and currency <> '';

create table refunds (
    id          text collate "C" primary key,
    customer_id text collate "C" not null references customers,
    order_id    text collate "C" not null references orders,
    payment_id  text collate "C" not null,
    gateway     text collate "C" not null,
    currency    text collate "C" not null,
    amount      bigint not null check (amount >= 0),
    tax         bigint not null,
    to_payment  bigint not null check (to_payment >= 0),
    to_balance  bigint not null,
    reason      text not null,
    chargeback  boolean not null,
    created_at  timestamptz not null,
    position    bigint not null,
    number      text collate "C" not null,
    status      text not null check (status in ('unknown', 'pending', 'paid', 'declined', 'not_charged')),
    gateway_id  text collate "C" not null,
    code        text not null,
    message     text not null,
    lease_owner text not null,
    lease_until timestamptz,
    check_at    timestamptz,
    settled_at  timestamptz,
    constraint refunds_add_up check (amount = to_payment + to_balance)
);
create index refunds_of_customer on refunds (customer_id, id);
create unique index refunds_one_open on refunds (order_id) where check_at is not null;
create unique index refunds_numbered_once on refunds (number) where number <> '';
create index refunds_to_check on refunds (currency, check_at, id) where check_at is not null and currency <> '';

create table balance_entries (
    id          text collate "C" primary key,
    customer_id text collate "C" not null references customers,
    currency    text not null,
    amount      bigint not null,
    reason      text not null,
    order_id    text collate "C" not null,
    note        text not null,
    created_at  timestamptz not null
);
create index balance_entries_of_customer on balance_entries (customer_id, id);

create table holds (
    id          text collate "C" primary key,
    customer_id text collate "C" not null references customers,
    kind        text not null,
    subject_id  text collate "C" not null,
    order_id    text collate "C" not null,
    created_at  timestamptz not null,
    reason      text not null,
    settled_at  timestamptz,
    decision    text not null,
    evidence    text not null,
    decided_by  text not null,
    note        text not null
);
create unique index holds_one_open on holds (customer_id, kind, subject_id) where settled_at is null;
create index holds_settled on holds (customer_id) where settled_at is not null;
create index holds_on_mismatch on holds (order_id) where kind = 'mismatch';

create table checkouts (
    id              text collate "C" primary key,
    customer_id     text collate "C" not null references customers,
    kind            text not null,
    gateway         text collate "C" not null,
    currency        text collate "C" not null,
    amount          bigint not null,
    quote           json not null,
    return_urls     json not null,
    expires_at      timestamptz not null,
    created_at      timestamptz not null,
    status          text not null check (status in ('open', 'pending', 'completed', 'failed', 'expired')),
    last_error      text not null,
    order_id        text collate "C" not null,
    subscription_id text collate "C" not null,
    gateway_id      text collate "C" not null,
    gateway_url     text not null,
    pending_id      text not null,
    form            json not null,
    check_at        timestamptz
);
create index checkouts_of_customer on checkouts (customer_id) where check_at is not null;
create index checkouts_at_gateway on checkouts (gateway_id) where gateway_id <> '';
create index checkouts_to_check on checkouts (currency, check_at, id) where check_at is not null;

-- How far each gateway's daily look at closed payments has come. The lease is in the database's own time.
create table sweeps (
    gateway     text primary key,
    due_at      timestamptz not null,
    place       json not null,
    lease_until timestamptz not null default now()
);

-- An announcement is one state of one object, and the events that it is the data of: an order that
-- is paid also has its invoice available. Their ids are the announcement's own and those after it.
create table announcements (
    id          bigint primary key generated by default as identity (start 10 increment 10),
    customer_id text collate "C" not null,
    types       text[] not null check (cardinality(types) between 1 and 10),
    created_at  timestamptz not null,
    data        json not null,
    previous    json,
    recorded_at timestamptz not null default now() -- the database's own time
);
create index announcements_of_customer on announcements (customer_id, id);

-- No index serves this view's id, so a query also names the announcement_of it.
create view events as
    select a.id + t.place - 1 as id, a.id as announcement, customer_id, t.type, created_at, data, previous, recorded_at
    from announcements a, unnest(types) with ordinality t (type, place);
create function announcement_of(event bigint) returns bigint language sql immutable parallel safe return event / 10 * 10;

-- Ids are drawn before their transactions commit, so a reader could pass one that is yet to
-- appear. Each writer therefore first takes a shared lock whose key is below all the ids it will
-- draw, and readers stop at event_horizon(), below every such lock.
-- +goose StatementBegin
create function last_event_id() returns bigint language sql volatile as $$
    select case when is_called then last_value + 9 else last_value - 1 end from announcements_id_seq
$$;

create function mark_event_writer() returns trigger language plpgsql as $$
begin
    perform pg_advisory_xact_lock_shared(last_event_id());
    return null;
end $$;

create function event_horizon() returns bigint language plpgsql volatile as $$
declare
    drawn bigint := last_event_id();
begin
    return least(drawn, (
        select min(classid::bigint << 32 | objid::bigint) from pg_locks
        where locktype = 'advisory' and objsubid = 1 and mode = 'ShareLock'
          and database = (select oid from pg_database where datname = current_database())));
end $$;
-- +goose StatementEnd
create trigger mark_writer before insert on announcements for each statement execute function mark_event_writer();

-- Whoever is told of events, and the last event that has been looked at for them. The times of
-- this table and the next two are the database's own.
create table receivers (
    name       text collate "C" primary key,
    last_event bigint not null,
    seen_at    timestamptz not null default now()
);

create table deliveries (
    id          text collate "C" primary key,
    customer_id text collate "C" not null,
    receiver    text collate "C" not null,
    channel     text not null,
    kind        text not null,
    event_id    bigint not null, -- 0 if no event caused it
    fact        text collate "C" not null,
    address     text not null default '',
    created_at  timestamptz not null default now(),
    state       text not null default 'waiting' check (state in ('waiting', 'delivered', 'dropped', 'failed')),
    replays     integer not null default 0,
    attempts    integer not null default 0,
    detail      text not null default '',
    queued_at   timestamptz not null default now(),
    next_at     timestamptz default now(),
    finished_at timestamptz
);
create unique index deliveries_once_a_fact on deliveries (receiver, fact) where fact <> '';
create index deliveries_of_customer on deliveries (customer_id, id);
create index deliveries_undelivered on deliveries (state, id) where state <> 'delivered';
create index deliveries_to_count on deliveries (channel, state, queued_at) where state in ('waiting', 'failed');
create index deliveries_due on deliveries (receiver, next_at) where next_at is not null;
create index deliveries_by_age on deliveries (finished_at) where finished_at is not null;

-- How often a client, or an e-mail address, has asked for a link since a time.
create table link_requests (
    asker bytea primary key, -- a hash
    since timestamptz not null default now(),
    count integer not null default 1
);
create index link_requests_by_age on link_requests (since);

-- The ids that applications gave to reports of use, so that a repeat counts once.
create table usage_reports (
    customer_id text collate "C" not null references customers,
    feature     text collate "C" not null,
    id          text collate "C" not null,
    amount      bigint not null, -- in ten-thousandths
    recorded_at timestamptz not null default now(), -- the database's own time
    primary key (customer_id, feature, id)
);
create index usage_reports_by_age on usage_reports (recorded_at);

-- A request's effect is written in the transaction that has it, and its answer afterwards. The
-- times are the database's own.
create table idempotency_keys (
    key          text collate "C" primary key,
    request_hash text not null,
    owner        text not null,
    lease_until  timestamptz not null,
    effect       json,
    answer       json,
    recorded_at  timestamptz not null default now()
);
create index idempotency_keys_by_age on idempotency_keys (recorded_at);

-- The times of a run are the database's own.
create table runs (
    id          bigserial primary key,
    trigger     text not null,
    started_at  timestamptz not null default now(),
    finished_at timestamptz,
    result      text not null default '',
    report      json
);
create index runs_succeeded on runs (finished_at) where result = 'ok';

-- What operators did. It is never pruned.
create table actions (
    id          text collate "C" primary key,
    request     text collate "C" not null unique,
    created_at  timestamptz not null,
    operator    text not null,
    source      text not null,
    kind        text not null,
    customer_id text collate "C" not null,
    subject_id  text not null,
    subject     text not null,
    choice      text not null,
    currency    text not null,
    amount      bigint not null,
    evidence    text not null,
    note        text not null,
    result      text not null check (result in ('started', 'done', 'refused', 'failed')),
    outcome     text not null,
    message     text not null
);
create index actions_of_customer on actions (customer_id, id);

-- Who is logged in to the console, and how often an asker has tried a password. The times are the database's own.
create table console_sessions (
    id    text collate "C" primary key,
    until timestamptz not null
);
create table console_logins (
    asker bytea primary key, -- a hash
    until timestamptz not null,
    count integer not null default 1
);
create index console_logins_by_age on console_logins (until);

-- The console's figures. They are filled from the events, behind the run, which so writes nothing for them.
create table daily_totals (
    day      date not null,
    currency text collate "C" not null,
    figure   text collate "C" not null,
    detail   text collate "C" not null,
    count    bigint not null,
    amount   bigint not null,
    primary key (day, currency, figure, detail)
);
create table daily_totals_cursor (
    only_row    boolean primary key default true check (only_row),
    last_event  bigint not null default 9, -- the first is 10
    whole_since timestamptz
);
insert into daily_totals_cursor default values;

create table snapshot (
    only_row boolean primary key default true check (only_row),
    taken_at timestamptz, -- the database's own time
    as_of    timestamptz,
    sums     json
);
insert into snapshot default values;
