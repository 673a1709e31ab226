-- What a renewal tells the gateway about its card.
alter table cards
    add issuer_id        text not null default '',
    add first_network_id text not null default '',
    add network_link_id  text not null default '';

-- A gateway's refusal to try a card is marked on the first try that met it.
alter table payments add first_refusal boolean not null default false;
create index payments_refused on payments (gateway, id) where first_refusal;

-- The smallest charge that each gateway account last said it takes.
create table gateway_minimums (
    gateway  text not null,
    currency text not null,
    minimum  bigint not null,
    primary key (gateway, currency)
);
