-- What a renewal tells the gateway about its card.
alter table cards
    add issuer_id        text not null default '',
    add first_network_id text not null default '',
    add network_link_id  text not null default '';

-- A gateway's refusal to try a card is marked on the first try that met it, and on the card once it is blamed.
alter table cards    add refused boolean not null default false;
alter table payments add first_refusal boolean not null default false;
create index payments_refused on payments (gateway, id) where first_refusal;

-- The smallest charge that each gateway account last said it takes.
create table gateway_minimums (
    gateway  text not null,
    currency text not null,
    minimum  bigint not null,
    highest  bigint not null, -- of all that it has been
    primary key (gateway, currency)
);

-- A test charge of billingd verify, and what the gateway's notifications did meanwhile. The times are real.
create table verifications (
    order_id    text primary key,
    customer_id text not null,
    gateway     text not null,
    started_at  timestamptz not null default now(),
    notified_at timestamptz,
    -- Whether a notification came with a signature that did not verify.
    refused     boolean not null default false
);
