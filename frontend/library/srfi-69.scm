;;; SRFI 69, hash tables. They are plain R7RS, so a table with known keys can vanish from a residual, and one
;;; that stays runs under any Scheme. The price is that no hash can depend on an object's address.

(export
 make-hash-table hash-table? alist->hash-table hash-table-equivalence-function hash-table-hash-function
 hash-table-ref hash-table-ref/default hash-table-set! hash-table-delete! hash-table-exists?
 hash-table-update! hash-table-update!/default hash-table-size hash-table-keys hash-table-values
 hash-table-walk hash-table-fold hash-table->alist hash-table-copy hash-table-merge!
 hash string-hash string-ci-hash hash-by-identity)

(define-record-type hash-table
  (new-hash-table same? hash size buckets)
  hash-table?
  (same? hash-table-equivalence-function)
  (hash hash-table-hash-function)
  (size hash-table-size set-hash-table-size!)
  (buckets hash-table-buckets set-hash-table-buckets!))

;;; Hash functions

(define hash-range 33554393)

(define (mix-hash code more) (remainder (+ (* code 31) more) hash-range))

(define (text-hash text)
  (do ((i 0 (+ i 1)) (code 0 (mix-hash code (char->integer (string-ref text i)))))
      ((>= i (string-length text)) code)))

;; It uses only what no mutation can change.
(define (identity-hash key)
  (cond ((exact-integer? key) (modulo key hash-range))
        ((symbol? key) (text-hash (symbol->string key)))
        ((char? key) (char->integer key))
        ((number? key) (text-hash (number->string key)))
        ((string? key) (string-length key))
        ((vector? key) (vector-length key))
        (else 0)))

;; It looks at the first 16 items of a list or a vector, to `depth` levels, so it ends on cyclic keys.
(define (content-hash key depth)
  (cond ((string? key) (text-hash key))
        ((= depth 0) (identity-hash key))
        ((pair? key)
         (let loop ((rest key) (i 0) (code 1))
           (if (and (pair? rest) (< i 16))
               (loop (cdr rest) (+ i 1) (mix-hash code (content-hash (car rest) (- depth 1))))
               (mix-hash code (content-hash rest 0)))))
        ((vector? key)
         (do ((i 0 (+ i 1)) (code 2 (mix-hash code (content-hash (vector-ref key i) (- depth 1)))))
             ((>= i (min 16 (vector-length key))) code)))
        ((bytevector? key)
         (do ((i 0 (+ i 1)) (code 3 (mix-hash code (bytevector-u8-ref key i))))
             ((>= i (bytevector-length key)) code)))
        (else (identity-hash key))))

(define-syntax bounded-hash
  (syntax-rules ()
    ((_ key code) (case-lambda ((key) code) ((key bound) (remainder code bound))))))

(define hash (bounded-hash key (content-hash key 3)))
(define string-hash (bounded-hash key (text-hash key)))
(define string-ci-hash (bounded-hash key (text-hash (string-foldcase key))))
(define hash-by-identity (bounded-hash key (identity-hash key)))

;;; Tables. A bucket is an association list.

(define make-hash-table
  (case-lambda
    (() (make-hash-table equal? hash))
    ((same?)
     (make-hash-table same?
                      (cond ((or (eq? same? eq?) (eq? same? eqv?)) hash-by-identity)
                            ((eq? same? string-ci=?) string-ci-hash)
                            (else hash))))
    ((same? hash . hints) (empty-table same? hash))))

;; The specializer has its own tables for static keys. It stands in for `empty-table`, `table-entry`,
;; `entry-found?`, `entry-value` and `hash-table-set!`, so a look-up must use an entry through those alone.
(define (empty-table same? hash) (new-hash-table same? hash 0 (make-vector 7 '())))

(define (entry-found? table entry) (if entry #t #f))

(define (entry-value table entry) (cdr entry))

(define (bucket-index table key)
  (let ((count (vector-length (hash-table-buckets table))))
    (modulo ((hash-table-hash-function table) key count) count)))

(define (bucket-entry table index key)
  (let loop ((entries (vector-ref (hash-table-buckets table) index)))
    (cond ((null? entries) #f)
          (((hash-table-equivalence-function table) key (caar entries)) (car entries))
          (else (loop (cdr entries))))))

(define (table-entry table key) (bucket-entry table (bucket-index table key) key))

(define (add-entry! table index entry)
  (let ((buckets (hash-table-buckets table)))
    (vector-set! buckets index (cons entry (vector-ref buckets index)))))

(define (grow-table! table)
  (let ((old (hash-table-buckets table)))
    (set-hash-table-buckets! table (make-vector (+ (* 2 (vector-length old)) 1) '()))
    (vector-for-each
     (lambda (entries)
       (for-each (lambda (entry) (add-entry! table (bucket-index table (car entry)) entry)) entries))
     old)))

(define hash-table-ref
  (case-lambda
    ((table key) (hash-table-ref table key (lambda () (error "hash-table-ref: no value for the key" key))))
    ((table key missing)
     (let ((entry (table-entry table key)))
       (if (entry-found? table entry) (entry-value table entry) (missing))))))

(define (hash-table-ref/default table key default)
  (let ((entry (table-entry table key)))
    (if (entry-found? table entry) (entry-value table entry) default)))

(define (hash-table-exists? table key)
  (entry-found? table (table-entry table key)))

(define (hash-table-set! table key value)
  (let* ((index (bucket-index table key)) (entry (bucket-entry table index key)))
    (cond (entry (set-cdr! entry value))
          (else (add-entry! table index (cons key value))
                (set-hash-table-size! table (+ (hash-table-size table) 1))
                (if (> (hash-table-size table) (vector-length (hash-table-buckets table)))
                    (grow-table! table))))))

(define (hash-table-delete! table key)
  (let* ((index (bucket-index table key)) (entry (bucket-entry table index key)))
    (when entry
      (let ((buckets (hash-table-buckets table)))
        (vector-set! buckets index (delete entry (vector-ref buckets index) eq?))
        (set-hash-table-size! table (- (hash-table-size table) 1))))))

(define hash-table-update!
  (case-lambda
    ((table key f) (hash-table-set! table key (f (hash-table-ref table key))))
    ((table key f missing) (hash-table-set! table key (f (hash-table-ref table key missing))))))

(define (hash-table-update!/default table key f default)
  (hash-table-set! table key (f (hash-table-ref/default table key default))))

(define (hash-table-fold table f result)
  (let ((buckets (hash-table-buckets table)))
    (do ((i 0 (+ i 1))
         (result result (fold (lambda (entry result) (f (car entry) (cdr entry) result))
                              result
                              (vector-ref buckets i))))
        ((>= i (vector-length buckets)) result))))

(define (hash-table-walk table f)
  (hash-table-fold table (lambda (key value nothing) (f key value) nothing) (if #f #f)))

(define (hash-table-keys table)
  (hash-table-fold table (lambda (key value keys) (cons key keys)) '()))

(define (hash-table-values table)
  (hash-table-fold table (lambda (key value others) (cons value others)) '()))

(define (hash-table->alist table) (hash-table-fold table alist-cons '()))

(define (alist->hash-table entries . options)
  (let ((table (apply make-hash-table options)))
    (for-each (lambda (entry)
                (unless (hash-table-exists? table (car entry))
                  (hash-table-set! table (car entry) (cdr entry))))
              entries)
    table))

(define (hash-table-copy table . hints)
  (new-hash-table (hash-table-equivalence-function table)
                  (hash-table-hash-function table)
                  (hash-table-size table)
                  (vector-map alist-copy (hash-table-buckets table))))

(define (hash-table-merge! table other)
  (hash-table-walk other (lambda (key value) (hash-table-set! table key value)))
  table)
