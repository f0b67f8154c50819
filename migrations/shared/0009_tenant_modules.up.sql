-- modules are the names under which FOLIO's platform has Quire enabled for the tenant.
-- purge_asked says that the module that owns the data was purged while another was still enabled.
ALTER TABLE quire.tenant ADD modules text[] NOT NULL DEFAULT '{}', ADD purge_asked boolean NOT NULL DEFAULT false;
