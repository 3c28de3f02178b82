;;; Calls of whatever a variable holds. A call's targets are the procedures of the clauses that it runs, or #f.
;;;
;;; Many calls often have the same group of targets. They then share a relay for each argument and each result,
;;; so the work is that of the calls plus the targets, and not their product. A group grows a few
;;; procedures at a time, so its relay is tied to that of the nearest base that has one, and to the rest directly.

(define (call-targets store call) (vector-ref store call))

;; What `make` gives, which the group remembers under the number `key`.
(define-syntax noted
  (syntax-rules ()
    ((_ group key make)
     (let ((note (find-note key (group-notes group))))
       (if note
           (cdr note)
           (let ((made make))
             (set-group-notes! group (cons (cons key made) (group-notes group)))
             made))))))

(define (find-note key notes)
  (and (pair? notes)
       (if (eq? (caar notes) key) (car notes) (find-note key (cdr notes)))))

(define (position-key position) (* 4 position))
(define (spread-key position) (+ (* 4 position) 1))
(define (result-key result) (+ (* 4 result) 2))
(define (count-key count) (+ (* 4 count) 3))

;; Brings the call's targets up to date with its operator, and gives them if they have changed. The call passes
;; from `least` to `most` arguments.
(define (resolve! store call least most old new)
  (let ((procedures (set-procedures new)))
    (and (not (eq? procedures (all-procedures old)))
         (let ((targets (if (and (group? procedures) (= least most))
                            (noted procedures (count-key least) (targets-of store procedures least most))
                            (targets-of store procedures least most))))
           (and (not (eq? targets (call-targets store call)))
                (begin (vector-set! store call targets)
                       targets))))))

(define (targets-of store procedures least most)
  (let ((labels (clauses store (labels-of procedures) least most)))
    (cond ((null? labels) #f)
          ((eq? labels (labels-of procedures)) procedures)
          (else (procedures-of (state-groups (store-state store)) labels #f)))))

;; The clauses of `procedures` that such a call may run; the same list, if each runs its first.
(define (clauses store procedures least most)
  (if (pair? procedures)
      (let ((others (clauses store (cdr procedures) least most)))
        (let try ((label (car procedures)) (found others))
          (if label
              (let ((signature (signature store label)))
                (if (and (<= (vector-ref signature 0) most) (<= least (vector-ref signature 1)))
                    (let ((found (if (and (eq? label (car procedures)) (eq? found (cdr procedures)))
                                     procedures
                                     (merge found (list label)))))
                      (if (= least most) found (try (vector-ref signature 5) found)))
                    (try (vector-ref signature 5) found)))
              found)))
      '()))

(define (parameter store label position)
  (let ((signature (signature store label)))
    (if (< position (vector-ref signature 3))
        (+ (vector-ref signature 2) 2 position)
        (vector-ref signature 4))))

(define (parameters store labels position others)
  (if (pair? labels)
      (parameters store (cdr labels) position (cons (parameter store (car labels) position) others))
      others))

;; Those at every position from `first` on.
(define (later-parameters store labels first)
  (if (pair? labels)
      (let* ((signature (signature store (car labels)))
             (others (later-parameters store (cdr labels) first))
             (rest (vector-ref signature 4)))
        (do ((position first (+ position 1))
             (found (if rest (cons rest others) others) (cons (parameter store (car labels) position) found)))
            ((>= position (vector-ref signature 3)) found)))
      '()))

;; Passes `set`, which has grown from `less`, to each of the targets at `position`.
(define (pass! store targets position less set)
  (cond ((not (and targets set)))
        ((pair? targets)
         (do ((labels targets (cdr labels))) ((null? labels))
           (grow! store (parameter store (car labels) position) less set)))
        (else (tell-one! store (argument-relay store targets position) less set))))

(define (argument-relay store group position)
  (let ((key (position-key position)))
    (noted group key
           (cons #f
                 (let gather ((part group))
                   (cond ((not part) '())
                         ((find-note key (group-notes part)) => (lambda (note) (list (cdr note))))
                         (else (parameters store (group-own part) position (gather (group-base part))))))))))

;; The same at every position from `first` on.
(define (spread! store targets first less set)
  (cond ((not (and targets set)))
        ((pair? targets) (tell! store (later-parameters store targets first) less set))
        (else
         (tell-one! store
                    (noted targets (spread-key first)
                           (cons #f (later-parameters store (group-labels targets) first)))
                    less set))))

;; Makes the variable `to` follow a result of each of the targets: 0 is the shape, and 1 the first value.
(define (receive! store targets result to)
  (if (pair? targets)
      (follow-all! store to targets result)
      (follow-relay! store to (result-relay store targets result))))

(define (follow-relay! store reader relay)
  (set-cdr! relay (cons reader (cdr relay)))
  (when (car relay)
    (tell-one! store reader #f (car relay))))

(define (result-relay store group result)
  (let ((key (result-key result)))
    (noted group key
           (let ((relay (list #f)))
             (let gather ((part group))
               (cond ((not part))
                     ((find-note key (group-notes part))
                      => (lambda (note) (follow-relay! store relay (cdr note))))
                     (else (gather (group-base part))
                           (follow-all! store relay (group-own part) result))))
             relay))))

(define (follow-all! store reader labels result)
  (do ((labels labels (cdr labels))) ((null? labels))
    (follow! store reader (+ (vector-ref (signature store (car labels)) 2) result))))

;; Passes the variable `data` to every clause of a root, and gives those targets. The root is a variable, or a
;; list of one label.
(define (call-root! store root data)
  (let* ((procedures (if (pair? root) root (all-procedures (value store root))))
         (targets (targets-of store procedures 0 (vector-length store))))
    (spread! store targets 0 #f (value store data))
    targets))
