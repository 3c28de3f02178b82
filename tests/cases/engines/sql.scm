;;; entry: run-query
;;; static: query=(q:limit 5 (q:order ((revenue q:desc) (c_nation q:asc) (o_priority q:asc))
;;;   (q:group (c_nation o_priority) ((revenue q:sum net) (items q:count net) (largest q:max l_quantity))
;;;   (q:project ((c_nation c_nation) (o_priority o_priority) (l_quantity l_quantity)
;;;   (net (e:* l_price (e:- 100 l_discount))))
;;;   (q:join o_key l_order
;;;   (q:join c_key o_customer
;;;   (q:where (e:in c_segment (building machinery)) (q:scan customer))
;;;   (q:where (e:< o_date 1200) (q:scan orders)))
;;;   (q:where (e:and (e:> l_shipdate 1200) (e:between l_discount 2 8) (e:not (e:= l_quantity 24)))
;;;   (q:scan lineitem)))))))
;;; call: 10
;;; call: 40
;;; bench: 12000
;;; gone: q:limit q:order q:group q:project q:join q:where q:scan q:sum q:count q:max q:desc e:* e:- e:in e:< e:> e:and e:between e:not e:= l_price l_discount c_segment o_date
;;; slow: yes
(import (scheme base) (scheme cxr) (srfi 1) (srfi 69))

;; A pull-based (Volcano) query engine. Rows are vectors, and a schema is a list of column names.

(define-record-type <table> (make-table name schema rows) table?
  (name table-name) (schema table-schema) (rows table-rows))

(define-record-type <operator> (make-operator schema open next) operator?
  (schema operator-schema) (open operator-open) (next operator-next))

(define (open! op) ((operator-open op)))
(define (next! op) ((operator-next op)))
(define (drain! op consume)
  (open! op)
  (let loop ((row (next! op)))
    (when row (consume row) (loop (next! op)))))

(define (column-index name schema)
  (or (list-index (lambda (c) (eq? c name)) schema) (error "no such column" name)))

;; ---- expressions ----
(define (evaluate expr schema row)
  (define (arg i) (evaluate (list-ref expr i) schema row))
  (cond ((symbol? expr) (vector-ref row (column-index expr schema)))
        ((not (pair? expr)) expr)
        (else
         (case (car expr)
           ((e:+) (+ (arg 1) (arg 2)))
           ((e:-) (- (arg 1) (arg 2)))
           ((e:*) (* (arg 1) (arg 2)))
           ((e:<) (< (arg 1) (arg 2)))
           ((e:>) (> (arg 1) (arg 2)))
           ((e:=) (equal? (arg 1) (arg 2)))
           ((e:between) (<= (arg 2) (arg 1) (arg 3)))
           ((e:in) (and (memv (arg 1) (caddr expr)) #t))
           ((e:not) (not (arg 1)))
           ((e:and) (every (lambda (e) (evaluate e schema row)) (cdr expr)))
           ((e:or) (any (lambda (e) (evaluate e schema row)) (cdr expr)))
           (else (error "unknown operator" (car expr)))))))

;; ---- operators ----
(define (scan table)
  (let ((rows (table-rows table)) (position 0))
    (make-operator (table-schema table)
                   (lambda () (set! position 0))
                   (lambda ()
                     (and (< position (vector-length rows))
                          (let ((row (vector-ref rows position)))
                            (set! position (+ position 1))
                            row))))))

(define (selection predicate child)
  (let ((schema (operator-schema child)))
    (make-operator schema
                   (lambda () (open! child))
                   (lambda ()
                     (let loop ()
                       (let ((row (next! child)))
                         (cond ((not row) #f)
                               ((evaluate predicate schema row) row)
                               (else (loop)))))))))

(define (projection columns child)
  (let ((schema (operator-schema child)))
    (make-operator (map car columns)
                   (lambda () (open! child))
                   (lambda ()
                     (let ((row (next! child)))
                       (and row (list->vector (map (lambda (c) (evaluate (cadr c) schema row)) columns))))))))

(define (hash-join left-key right-key left right)
  (let ((left-index (column-index left-key (operator-schema left)))
        (right-index (column-index right-key (operator-schema right)))
        (index #f) (current #f) (matches '()))
    (make-operator (append (operator-schema left) (operator-schema right))
                   (lambda ()
                     (set! index (make-hash-table))
                     (set! matches '())
                     (drain! left (lambda (row)
                                    (hash-table-update!/default index (vector-ref row left-index)
                                                                (lambda (rows) (cons row rows)) '())))
                     (open! right))
                   (lambda ()
                     (let loop ()
                       (if (pair? matches)
                           (let ((match (car matches)))
                             (set! matches (cdr matches))
                             (vector-append match current))
                           (begin
                             (set! current (next! right))
                             (and current
                                  (begin
                                    (set! matches (hash-table-ref/default index (vector-ref current right-index) '()))
                                    (loop))))))))))

(define (aggregate-step function state value)
  (case function
    ((q:sum) (+ (or state 0) value))
    ((q:count) (+ (or state 0) 1))
    ((q:max) (if state (max state value) value))
    ((q:min) (if state (min state value) value))
    (else (error "unknown aggregate" function))))

;; An operator that computes all its rows when it is opened.
(define (blocking schema compute)
  (let ((pending '()))
    (make-operator schema
                   (lambda () (set! pending (compute)))
                   (lambda ()
                     (and (pair? pending)
                          (let ((row (car pending))) (set! pending (cdr pending)) row))))))

(define (grouping keys aggregates child)
  (let ((schema (operator-schema child)))
    (blocking (append keys (map car aggregates))
              (lambda ()
                (let ((groups (make-hash-table)))
                  (drain! child
                          (lambda (row)
                            (hash-table-update!/default
                             groups (map (lambda (k) (evaluate k schema row)) keys)
                             (lambda (states)
                               (map (lambda (a state) (aggregate-step (cadr a) state (evaluate (caddr a) schema row)))
                                    aggregates states))
                             (map (lambda (a) #f) aggregates))))
                  (hash-table-fold groups (lambda (key states rows) (cons (list->vector (append key states)) rows))
                                   '()))))))

(define (merge-sort items before?)
  (define (merge a b)
    (cond ((null? a) b)
          ((null? b) a)
          ((before? (car b) (car a)) (cons (car b) (merge a (cdr b))))
          (else (cons (car a) (merge (cdr a) b)))))
  (let ((half (quotient (length items) 2)))
    (if (= half 0) items (merge (merge-sort (take items half) before?) (merge-sort (drop items half) before?)))))

(define (ordering keys child)
  (let ((schema (operator-schema child)))
    (define (before? a b)
      (let loop ((keys keys))
        (and (pair? keys)
             (let ((x (evaluate (caar keys) schema a)) (y (evaluate (caar keys) schema b)))
               (cond ((= x y) (loop (cdr keys)))
                     ((eq? (cadar keys) 'q:desc) (> x y))
                     (else (< x y)))))))
    (blocking schema (lambda () (merge-sort (collect child) before?)))))

(define (limit count child)
  (let ((left 0))
    (make-operator (operator-schema child)
                   (lambda () (set! left count) (open! child))
                   (lambda () (and (> left 0) (begin (set! left (- left 1)) (next! child)))))))

(define (collect op)
  (let ((rows '()))
    (drain! op (lambda (row) (set! rows (cons row rows))))
    (reverse rows)))

(define (plan query database)
  (define (child i) (plan (list-ref query i) database))
  (case (car query)
    ((q:scan) (scan (or (find (lambda (t) (eq? (table-name t) (cadr query))) database)
                        (error "no such table" (cadr query)))))
    ((q:where) (selection (cadr query) (child 2)))
    ((q:project) (projection (cadr query) (child 2)))
    ((q:join) (hash-join (cadr query) (caddr query) (child 3) (child 4)))
    ((q:group) (grouping (cadr query) (caddr query) (child 3)))
    ((q:order) (ordering (cadr query) (child 2)))
    ((q:limit) (limit (cadr query) (child 2)))
    (else (error "unknown plan node" (car query)))))

;; ---- data ----
(define (make-random seed)
  (lambda (bound)
    (set! seed (modulo (+ (* seed 1103515245) 12345) 2147483648))
    (modulo (quotient seed 256) bound)))

(define (generate count make-row)
  (let ((rows (make-vector count #f)))
    (do ((i 0 (+ i 1))) ((= i count) rows)
      (vector-set! rows i (make-row i)))))

(define segments '#(building machinery household furniture automobile))
(define (make-customers n random)
  (generate n (lambda (i) (let* ((s (random 5)) (nation (random 25))) (vector i (vector-ref segments s) nation)))))
(define (make-orders n customers random)
  (generate n (lambda (i) (let* ((c (random customers)) (date (random 2400)) (p (random 3))) (vector i c date p)))))
(define (make-items n orders random)
  (generate n (lambda (i)
                (let* ((o (random orders)) (q (+ 1 (random 50))) (price (+ 100 (random 9000)))
                       (discount (random 11)) (date (random 2500)))
                  (vector o q price discount date)))))

(define (make-database n)
  (let* ((random (make-random 42))
         (customers (make-customers n random))
         (orders (make-orders (* 5 n) n random))
         (items (make-items (* 20 n) (* 5 n) random)))
    (list (make-table 'customer '(c_key c_segment c_nation) customers)
          (make-table 'orders '(o_key o_customer o_date o_priority) orders)
          (make-table 'lineitem '(l_order l_quantity l_price l_discount l_shipdate) items))))

;; The query runs 30 times over one database, so that generating it does not dominate.
(define (run-query query n)
  (let ((database (make-database n)))
    (do ((i 0 (+ i 1)) (result '() (collect (plan query database))))
        ((= i 30) result))))
