-- A tenant's schema with the keys and triggers of mod-orders-storage 15, by its schema.json and the rules of RMB and of
-- folio-custom-fields. It lacks the indexes that only serve searches. The search_path names the schema.

CREATE FUNCTION f_unaccent(text) RETURNS text LANGUAGE sql IMMUTABLE STRICT AS $$ SELECT public.unaccent('public.unaccent', $1) $$;

CREATE FUNCTION zulu(at timestamp) RETURNS jsonb LANGUAGE sql RETURN to_jsonb(to_char(at, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'));

CREATE FUNCTION copy_id() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    NEW.jsonb := NEW.jsonb || jsonb_build_object('id', NEW.id);
    RETURN NEW;
END $$;

CREATE FUNCTION copy_key() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    RETURN jsonb_populate_record(NEW, jsonb_build_object(lower(TG_ARGV[0]), NEW.jsonb->TG_ARGV[0]));
END $$;

-- An insert fills the columns, and takes the creation for the last update too. An update restores the creation.
CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    metadata jsonb := NEW.jsonb->'metadata';
    updated timestamp := (metadata->>'updatedDate')::timestamptz AT TIME ZONE 'UTC';
BEGIN
    IF TG_OP = 'INSERT' AND metadata ? 'createdDate' THEN
        NEW.creation_date := (metadata->>'createdDate')::timestamptz AT TIME ZONE 'UTC';
        NEW.created_by := metadata->>'createdByUserId';
        updated := NEW.creation_date;
    ELSIF TG_OP = 'INSERT' OR NEW.creation_date IS NULL OR metadata IS NULL THEN
        RETURN NEW;
    END IF;
    NEW.jsonb := NEW.jsonb || jsonb_build_object('metadata', jsonb_strip_nulls(metadata || jsonb_build_object(
        'createdDate', zulu(NEW.creation_date), 'createdByUserId', NEW.created_by, 'updatedDate', zulu(updated))));
    RETURN NEW;
END $$;

CREATE FUNCTION count_version() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF TG_OP = 'UPDATE' AND NEW.jsonb->'_version' IS DISTINCT FROM OLD.jsonb->'_version' THEN
        RAISE 'stale _version' USING ERRCODE = '23F09';
    END IF;
    NEW.jsonb := NEW.jsonb || jsonb_build_object('_version', coalesce((OLD.jsonb->>'_version')::int, 0) + 1);
    RETURN NEW;
END $$;

DO $$
DECLARE
    t record;
BEGIN
    FOR t IN SELECT * FROM (VALUES
        ('purchase_order', true, false, $e$jsonb->>'poNumber'$e$),
        ('po_line', true, false, NULL),
        ('titles', true, false, NULL),
        ('pieces', true, false, NULL),
        ('order_invoice_relationship', false, false, $e$(jsonb->>'purchaseOrderId') || ' ' || (jsonb->>'invoiceId')$e$),
        ('acquisitions_unit', true, false, $e$lower(f_unaccent(jsonb->>'name'))$e$),
        ('acquisitions_unit_membership', true, false, NULL),
        ('order_template_categories', true, true, $e$lower(f_unaccent(jsonb->>'name'))$e$),
        ('order_templates', false, false, $e$lower(f_unaccent(jsonb->>'templateName'))$e$),
        ('reasons_for_closure', false, false, $e$lower(f_unaccent(jsonb->>'reason'))$e$),
        ('prefixes', false, false, $e$lower(f_unaccent(jsonb->>'name'))$e$),
        ('suffixes', false, false, $e$lower(f_unaccent(jsonb->>'name'))$e$),
        ('acquisition_method', false, false, $e$lower(f_unaccent(jsonb->>'value'))$e$),
        ('export_history', true, false, $e$jsonb->>'exportJobId'$e$),
        ('routing_list', true, true, $e$lower(f_unaccent(jsonb->>'name'))$e$),
        ('settings', true, true, $e$lower(jsonb->>'key')$e$),
        ('custom_fields', false, false, NULL)
    ) AS tables (name, stamped, versioned, unique_key) LOOP
        EXECUTE format('CREATE TABLE %1$I (id uuid PRIMARY KEY, jsonb jsonb NOT NULL);
            CREATE TRIGGER copy_id BEFORE INSERT OR UPDATE ON %1$I FOR EACH ROW EXECUTE FUNCTION copy_id()', t.name);
        IF t.stamped THEN
            EXECUTE format('ALTER TABLE %1$I ADD creation_date timestamp, ADD created_by text;
                CREATE TRIGGER stamp BEFORE INSERT OR UPDATE ON %1$I FOR EACH ROW EXECUTE FUNCTION stamp()', t.name);
        END IF;
        IF t.versioned THEN
            EXECUTE format('CREATE TRIGGER version BEFORE INSERT OR UPDATE OF jsonb ON %I FOR EACH ROW EXECUTE FUNCTION count_version()', t.name);
        END IF;
        IF t.unique_key IS NOT NULL THEN
            EXECUTE format('CREATE UNIQUE INDEX ON %I ((%s))', t.name, t.unique_key);
        END IF;
    END LOOP;
    -- No key cascades or can be deferred.
    FOR t IN SELECT * FROM (VALUES
        ('po_line', 'purchaseOrderId', 'purchase_order'), ('titles', 'poLineId', 'po_line'),
        ('pieces', 'poLineId', 'po_line'), ('pieces', 'titleId', 'titles'), ('routing_list', 'poLineId', 'po_line'),
        ('order_invoice_relationship', 'purchaseOrderId', 'purchase_order'),
        ('acquisitions_unit_membership', 'acquisitionsUnitId', 'acquisitions_unit')
    ) AS keys (name, field, parent) LOOP
        EXECUTE format('ALTER TABLE %1$I ADD %2$s uuid REFERENCES %3$I; CREATE INDEX ON %1$I (%2$s);
            CREATE TRIGGER update_%2$s BEFORE INSERT OR UPDATE ON %1$I FOR EACH ROW EXECUTE FUNCTION copy_key(%2$L)', t.name, t.field, t.parent);
    END LOOP;
END $$;

CREATE TABLE order_number AS SELECT 10041::bigint AS last_number;

-- A custom field has an index, keeps its creation, and keeps its refId unless it is renamed.
ALTER TABLE custom_fields ADD CHECK (jsonb->>'refId' IS NOT NULL);
CREATE FUNCTION keep_custom_field() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    field jsonb := coalesce(NEW.jsonb, OLD.jsonb);
    index text := (field->>'entityType') || '_custom_fields_' || (field->>'refId');
BEGIN
    IF field->>'entityType' NOT IN ('purchase_order', 'po_line') THEN
        RAISE 'no such entityType';
    ELSIF TG_OP = 'INSERT' THEN
        EXECUTE format('CREATE INDEX IF NOT EXISTS %I ON %I (f_unaccent(jsonb#>>%L))', index, field->>'entityType', ARRAY['customFields', field->>'refId']);
    ELSIF TG_OP = 'DELETE' THEN
        EXECUTE format('DROP INDEX IF EXISTS %I', index);
        RETURN OLD;
    ELSE
        NEW.jsonb := jsonb_set_lax(NEW.jsonb, '{metadata,createdDate}', OLD.jsonb#>'{metadata,createdDate}', false, 'delete_key');
        IF NEW.jsonb->'name' = OLD.jsonb->'name' THEN
            NEW.jsonb := NEW.jsonb || jsonb_build_object('refId', OLD.jsonb->'refId');
        END IF;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER keep BEFORE INSERT OR UPDATE OR DELETE ON custom_fields FOR EACH ROW EXECUTE FUNCTION keep_custom_field();
